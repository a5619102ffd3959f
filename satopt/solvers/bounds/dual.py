"""The prices that make a relaxation's bound highest."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from formulations.forms.quartic import Quartic
from formulations.forms.region import Region
from formulations.support.typing import Floats
from satopt.solvers.bounds.relaxation import Grid, Relaxation
from satopt.solvers.clock import Clock

_PRICING_CELLS = 100_000
_PROVING_CELLS = 4_000_000
_COOLING = 8.0
_LEVELS = 12
_ACCURACY = 2e-6
# Taken off for rounding error, as a share of the size of the terms that were added up.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Dual:
    """A proved bound, and the fractional counts that the prices behind it favour."""

    bound: float
    counts: Floats


def dual_bound(
    form: Quartic, region: Region, value: float, clock: Clock, anchor: Floats | None = None
) -> Dual:
    """Bound a quartic from below over the region's whole counts; curves are left out.

    Any prices give a valid bound, so stopping early costs only tightness. ``value`` is the
    objective at some design, and sets the accuracy that is worth having.
    """
    relaxation = Relaxation.of(form, region, anchor)
    grid, m = relaxation.grid(_PRICING_CELLS), len(region.sizes)
    spread = -grid.lowest(-grid.base) - grid.lowest(grid.base)
    softness = (max(float(spread.mean()), np.nan_to_num(abs(value), posinf=0) / m) or 1.0) / 2
    prices: Floats = np.zeros(len(relaxation.constant))
    best, highest = prices, -np.inf
    for _ in range(_LEVELS):
        prices = _ascend(relaxation, grid, prices, softness)
        values, common = relaxation.priced(grid, prices)
        weights = _soft_minima(grid, values, softness)[1]
        hard = grid.lowest(values).sum() + common
        if hard > highest:
            best, highest = prices, hard
        # The mean under the soft weights is about what the best prices could still reach.
        if clock.expired or weights @ values + common - highest < _ACCURACY * abs(highest):
            break
        softness /= _COOLING
    counts = grid.sums(weights * grid.counts)
    if region.n_choices > len(grid.counts):
        grid = relaxation.grid(_PROVING_CELLS)
    values, common = relaxation.priced(grid, best)
    minima = grid.lowest(values - relaxation.skipped(grid, best))
    terms = abs(relaxation.linear).sum(axis=1) + abs(relaxation.quadratic).sum(axis=1)
    size = np.abs(relaxation.own.separable).sum() + np.abs(minima).sum() + abs(common)
    return Dual(float(minima.sum() + common - _ROUNDING * (size + np.abs(best) @ terms)), counts)


def _soft_minima(grid: Grid, values: Floats, softness: float) -> tuple[float, Floats]:
    """Return the sum of the clusters' smoothed minima, and each point's weight in its own."""
    lowest = grid.lowest(values)
    weights = np.exp(np.maximum((lowest[grid.owner] - values) / softness, -60))
    totals = grid.sums(weights)
    return float((lowest - softness * np.log(totals)).sum()), weights / totals[grid.owner]


def _ascend(relaxation: Relaxation, grid: Grid, start: Floats, softness: float) -> Floats:
    """Maximise the bound with each minimum smoothed, which makes it differentiable."""
    linear, quadratic, concavity = relaxation.linear, relaxation.quadratic, relaxation.concavity
    weights = _soft_minima(grid, relaxation.priced(grid, start)[0], softness)[1]
    # Scale each price by the curvature along it, which a settled cluster adds little to.
    moves = [
        grid.sums(weights * p**2) - grid.sums(weights * p) ** 2 + 1e-4 for p in (grid.x, grid.x**2)
    ]
    curvature = (linear.power(2) @ moves[0] + quadratic.power(2) @ moves[1]) / softness
    curvature += 2 * concavity
    unit = np.sqrt(softness / np.where(curvature > 0, curvature, np.inf))

    def loss(steps: Floats) -> tuple[float, Floats]:
        prices = steps * unit
        values, common = relaxation.priced(grid, prices)
        smooth, weights = _soft_minima(grid, values, softness)
        weights *= grid.x
        slope = linear @ grid.sums(weights) + quadratic @ grid.sums(weights * grid.x)
        slope += relaxation.constant - 2 * concavity * prices
        return -(smooth + common) / softness, -slope * unit / softness

    lower = np.r_[-np.inf, np.zeros(len(start) - 1)]
    result = optimize.minimize(
        loss,
        start / np.where(unit > 0, unit, 1),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(lower, np.inf),
        options={"maxfun": 60, "ftol": 1e-15, "gtol": 1e-2},
    )
    return np.maximum(result.x, lower) * unit if np.isfinite(result.x).all() else start
