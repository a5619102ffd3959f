"""The variance of the difference in means when only the choice of units is random.

A cluster with n treated units and m controls adds (n m / N) S²(y₁ / n_t + y₀ / n_c). The
covariance of a unit's two outcomes is never seen. Bounding it by their variances gives

    (n m / N) κ (S₁² / n_t + S₀² / n_c),      κ = 1 / n_t + 1 / n_c,

with equality if the effect is the same throughout the cluster. Neyman's usual bound is several
times wider than this one at saturations near 0 or 1, and is not zero for a whole cluster.
"""

from typing import Any, NamedTuple

import numpy as np

from formulations.support.arithmetic import ratio
from formulations.support.typing import Floats, Ints
from satopt.analysis.data import TrialData


class Margin(NamedTuple):
    """A standard error, and half the width of the interval."""

    error: float
    half_width: float


class _Cells(NamedTuple):
    """Unit counts, means and sums of squared deviations, by arm (control, treated) and cluster."""

    units: Ints
    means: Floats
    squares: Floats

    @classmethod
    def of(cls, data: TrialData, values: Floats) -> "_Cells":
        m = len(data.counts)
        cell = data.index + m * data.z
        units = np.bincount(cell, minlength=2 * m)
        means = ratio(np.bincount(cell, values, 2 * m), units)
        squares: Any = np.bincount(cell, (values - means[cell]) ** 2, 2 * m)
        return cls(units.reshape(2, m), means.reshape(2, m), squares.reshape(2, m))

    def deviations(self, data: TrialData, values: Floats) -> Floats:
        return values - self.means[data.z.astype(int), data.index]


def within_margin(data: TrialData, level: float) -> Margin:
    """Return the widest margin over the ways to estimate the variance.

    Each arm's own variance allows for any effects, but a small arm of skewed outcomes usually
    understates it. The variance of both arms together is then the safer one.
    """
    outcomes = [data.y] if data.shares is None else [data.y, _with_influence(data)]
    between = _from_counts(data, _Cells.of(data, data.y))
    margins = []
    for cells in (_Cells.of(data, values) for values in outcomes):
        for parts, moved in zip((_by_arm(cells), _pooled(cells)), between, strict=True):
            margins.append(_satterthwaite(np.hstack([parts, moved]), level))
    return max(margins, key=lambda margin: margin.half_width)


def _by_arm(cells: _Cells) -> Floats:
    """Return the terms of the variance and, in a second row, their degrees of freedom."""
    units, totals = cells.units, cells.units.sum(axis=1, keepdims=True)
    weight, gaps = ratio(units.prod(axis=0), units.sum(axis=0)), cells.means[1] - cells.means[0]
    # An arm of one unit has no variance of its own. Its cluster's contrast is compared with the
    # other clusters', as for matched pairs, which can only overstate the variance on average.
    others = ratio(weight @ gaps - weight * gaps, weight.sum() - weight)
    lone = weight * (gaps - others) ** 2
    variances = np.where(units > 1, ratio(cells.squares, units - 1), lone)
    terms = weight * (1 / totals).sum() * variances / totals
    # The two terms of a pair are one observation.
    freedom = np.where(units > 1, units - 1, np.where(units.sum(axis=0) == 2, 0.5, 1))
    return np.stack([terms.ravel(), freedom.ravel()])


def _pooled(cells: _Cells) -> Floats:
    """Return the same on the assumption that every unit has the same effect."""
    sizes, kappa = cells.units.sum(axis=0), (1 / cells.units.sum(axis=1)).sum()
    weight, gaps = ratio(cells.units.prod(axis=0), sizes), cells.means[1] - cells.means[0]
    effect = ratio(weight @ gaps, weight.sum())
    squares = cells.squares.sum(axis=0) + weight * (gaps - effect) ** 2
    return np.stack([kappa**2 * weight * ratio(squares, sizes - 1), np.maximum(sizes - 1, 1)])


def _from_counts(data: TrialData, cells: _Cells) -> tuple[Floats, Floats]:
    """Return what rounding and missing outcomes add, by moving the counts among the units seen.

    The first estimate uses the moves that happened, and the second their variance.
    """
    p, sizes, seen = data.probabilities, data.design.layout.sizes, cells.units.sum(axis=0)
    totals = cells.units.sum(axis=1, keepdims=True)
    residuals = cells.means - (cells.units * cells.means).sum(axis=1, keepdims=True) / totals
    # What one more treated unit in a cluster does to the estimate.
    pull = (np.where(cells.units > 0, residuals, residuals[::-1]) / totals).sum(axis=0)
    fraction = np.round(p * sizes, 9) % 1
    expected = (seen / sizes) ** 2 * fraction * (1 - fraction)
    expected += seen * p * (1 - p) * ratio(sizes - seen, sizes - 1)
    moving = int(np.count_nonzero(expected))
    scale, ones = moving / max(moving - 1, 1) * pull**2, np.ones(len(p))
    happened = (expected > 0) * (cells.units[1] - p * seen) ** 2
    return np.stack([scale * happened, ones]), np.stack([scale * expected, seen.clip(min=1)])


def _with_influence(data: TrialData) -> Floats:
    """Add to each outcome what treating that unit does to the estimate through its neighbours."""
    assert data.shares is not None
    exposure = _Cells.of(data, data.exposure).deviations(data, data.exposure)
    if (spread := exposure @ exposure) < 1e-18 * len(exposure):
        return data.y
    weights = data.seen * (data.treated - data.z.mean())
    return data.y + (exposure @ data.y) / spread * (data.shares.T @ weights)[data.seen]


def _satterthwaite(parts: Floats, level: float) -> Margin:
    from scipy.special import stdtrit

    terms, freedom = parts
    if not (variance := terms.sum()):
        return Margin(0.0, 0.0)
    overall = max(1 / np.sum((terms / variance) ** 2 / freedom), 1.0)
    error = float(np.sqrt(variance))
    return Margin(error, float(stdtrit(overall, (1 + level) / 2) * error))
