"""Find the Lagrange multipliers that make the relaxation's lower bound highest.

The dual function gives, for multipliers z, the least value of the Lagrangian over whole counts. By
weak duality it is never above the optimum. It is a minimum of functions that are concave in z, so
it is concave too, but it has a kink wherever a cluster's best count changes.

Each cluster's minimum is therefore smoothed to −s log Σ exp(−value / s), which is differentiable
and lies within s log(number of counts) of it. L-BFGS-B maximises the smoothed function, and s is
reduced in steps. The bound that is returned is computed afresh with exact minima, less allowances
for any counts that the grid skips and for rounding error. A poor ascent can weaken the bound, but
cannot make it wrong.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from formulations.forms.quartic import Quartic
from formulations.forms.region import Region
from formulations.support.typing import Floats
from satopt.solvers.bounds.relaxation import Grid, Relaxation
from satopt.solvers.clock import Clock

_ASCENT_CELLS = 100_000
_PROVING_CELLS = 4_000_000
_COOLING = 8.0
_LEVELS = 12
_ACCURACY = 2e-6
# Taken off for rounding error, as a share of the size of the terms that were added up.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Dual:
    """A proved bound, and the fractional counts that the multipliers behind it favour."""

    bound: float
    counts: Floats


def dual_bound(
    form: Quartic, region: Region, value: float, clock: Clock, anchor: Floats | None = None
) -> Dual:
    """Bound a quartic from below over the region's whole counts, ignoring nonlinear limits.

    Any multipliers give a valid bound, so stopping early costs only tightness. ``value`` is the
    objective at some design, and sets the accuracy that is worth having.
    """
    relaxation = Relaxation.of(form, region, anchor)
    grid, m = relaxation.grid(_ASCENT_CELLS), len(region.sizes)
    spread = -grid.lowest(-grid.base) - grid.lowest(grid.base)
    smoothing = (max(float(spread.mean()), np.nan_to_num(abs(value), posinf=0) / m) or 1.0) / 2
    multipliers: Floats = np.zeros(len(relaxation.constant))
    best, highest = multipliers, -np.inf
    for _ in range(_LEVELS):
        multipliers = _ascend(relaxation, grid, multipliers, smoothing)
        values, common = relaxation.lagrangian(grid, multipliers)
        weights = _soft_minima(grid, values, smoothing)[1]
        hard = grid.lowest(values).sum() + common
        if hard > highest:
            best, highest = multipliers, hard
        # The mean under the soft weights is about what the best multipliers could still reach.
        if clock.expired or weights @ values + common - highest < _ACCURACY * abs(highest):
            break
        smoothing /= _COOLING
    counts = grid.sums(weights * grid.counts)
    if region.n_choices > len(grid.counts):
        grid = relaxation.grid(_PROVING_CELLS)
    values, common = relaxation.lagrangian(grid, best)
    minima = grid.lowest(values - relaxation.grid_error(grid, best))
    terms = abs(relaxation.linear).sum(axis=1) + abs(relaxation.quadratic).sum(axis=1)
    size = np.abs(relaxation.own.separable).sum() + np.abs(minima).sum() + abs(common)
    return Dual(float(minima.sum() + common - _ROUNDING * (size + np.abs(best) @ terms)), counts)


def _soft_minima(grid: Grid, values: Floats, smoothing: float) -> tuple[float, Floats]:
    """Return the sum of the clusters' smoothed minima, and each point's weight in its own."""
    lowest = grid.lowest(values)
    weights = np.exp(np.maximum((lowest[grid.owner] - values) / smoothing, -60))
    totals = grid.sums(weights)
    return float((lowest - smoothing * np.log(totals)).sum()), weights / totals[grid.owner]


def _ascend(relaxation: Relaxation, grid: Grid, start: Floats, smoothing: float) -> Floats:
    """Maximise the bound with each minimum smoothed, which makes it differentiable."""
    linear, quadratic, concavity = relaxation.linear, relaxation.quadratic, relaxation.concavity
    weights = _soft_minima(grid, relaxation.lagrangian(grid, start)[0], smoothing)[1]
    # Scale each multiplier by the curvature along it, which a settled cluster adds little to.
    moves = [
        grid.sums(weights * p**2) - grid.sums(weights * p) ** 2 + 1e-4 for p in (grid.x, grid.x**2)
    ]
    curvature = (linear.power(2) @ moves[0] + quadratic.power(2) @ moves[1]) / smoothing
    curvature += 2 * concavity
    unit = np.sqrt(smoothing / np.where(curvature > 0, curvature, np.inf))

    def loss(steps: Floats) -> tuple[float, Floats]:
        multipliers = steps * unit
        values, common = relaxation.lagrangian(grid, multipliers)
        smooth, weights = _soft_minima(grid, values, smoothing)
        weights *= grid.x
        slope = linear @ grid.sums(weights) + quadratic @ grid.sums(weights * grid.x)
        slope += relaxation.constant - 2 * concavity * multipliers
        return -(smooth + common) / smoothing, -slope * unit / smoothing

    lower = np.r_[-np.inf, np.zeros(len(start) - 1)]
    result = scipy.optimize.minimize(
        loss,
        start / np.where(unit > 0, unit, 1),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(lower, np.inf),
        options={"maxfun": 60, "ftol": 1e-15, "gtol": 1e-2},
    )
    return np.maximum(result.x, lower) * unit if np.isfinite(result.x).all() else start
