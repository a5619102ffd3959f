"""Anneal under nonlinear limits, by pricing them with Lagrange multipliers.

For the limits g_i ≤ c_i and any λ ≥ 0, the Lagrangian f + Σ λ_i (g_i − c_i) is at most f at every
feasible design, so a bound on it is a bound on the problem. If f and each g_i are quartics it is
one too, and can be annealed. Each multiplier is raised while its limit is broken and lowered while
it holds, in steps that shrink whenever they change direction.

A limit of another shape is priced through a sum of one parabola for each cluster, fitted to it
along each axis. That steers the search, but proves nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from formulations.forms.ceiling import Ceiling
from formulations.forms.nonlinear import FAR, NonlinearLimit
from formulations.forms.quartic import Quartic
from formulations.forms.region import Region
from formulations.support.errors import InputError
from formulations.support.typing import Floats, Ints
from satopt.solvers.annealing.rounds import anneal
from satopt.solvers.base import SolverOptions
from satopt.solvers.bounds.dual import dual_bound
from satopt.solvers.clock import Clock
from satopt.solvers.incumbent import Incumbent

_STEPS = 10
_BOUNDED_STEPS = 4
_FIRST_STEP = np.log(4.0)


@dataclass(frozen=True)
class _Priced:
    """``form <= limit``, where ``limit`` is NaN if the form only stands in for the curve."""

    curve: NonlinearLimit
    form: Quartic
    limit: float


def anneal_with_multipliers(
    form: Quartic, unlimited: Ints, best: Incumbent, options: SolverOptions, effort: float
) -> Ints:
    """Offer designs and bounds to ``best``, given the optimum with no limit; return the last."""
    region, sizes, counts = best.program.region, best.program.sizes, unlimited
    found = (_as_quartic(curve, region, counts / sizes, options.clock) for curve in region.curves)
    if not (limits := [each for each in found if each is not None]):
        return counts
    # The rate at which the two known designs trade the objective against each limit.
    changes = [
        abs(g.form.value(counts / sizes) - g.form.value(best.counts / sizes)) for g in limits
    ]
    gain = abs(best.value - form.value(counts / sizes)) or best.program.scale
    prices = np.array([gain / (change or 1.0) for change in changes])
    steps, signs = np.full(len(limits), _FIRST_STEP), np.zeros(len(limits))
    for left in range(_STEPS, 0, -1):
        if best.gap <= options.gap or options.clock.expired:
            break
        priced = sum((g.form * price for g, price in zip(limits, prices, strict=True)), form)
        counts = anneal(priced, best, options.part(1 / left), effort / _STEPS)
        # The first prices are far from the best, and their bounds are not worth the time.
        if left <= _BOUNDED_STEPS and np.isfinite(paid := prices @ [g.limit for g in limits]):
            value, clock = priced.value(counts / sizes), options.clock.part(0.1)
            best.prove(dual_bound(priced, region, value, clock).bound - paid)
        now = np.array([1 if g.curve.excess(counts / sizes) else -1 for g in limits])
        steps /= np.where((now == -signs) | (steps < _FIRST_STEP), 2, 1)
        prices, signs = prices * np.exp(now * steps), now
    return counts


def _as_quartic(
    curve: NonlinearLimit, region: Region, point: Floats, clock: Clock
) -> _Priced | None:
    """Return a limit as a quartic, or a stand-in for the part of it that ``point`` breaks."""
    centre = region.setting.share
    if isinstance(curve, Ceiling) and isinstance(curve.form, Quartic):
        return _Priced(curve, curve.form, curve.limit)
    if curve.quadratic is not None:
        matrix, linear, constant, limit = curve.quadratic
        return _Priced(curve, Quartic.quadratic(centre, matrix, linear, constant), limit)
    broken = curve.relative_slack(point) < 0

    def shortfall(saturations: Floats) -> float:
        slack = curve.relative_slack(saturations)
        return -slack[broken].sum() if len(slack) == len(broken) else np.inf

    try:
        parabolas = _along_each_axis(shortfall, region, point, clock) if broken.any() else None
    except InputError:  # The user's function need not work where other limits exclude the point.
        return None
    return None if parabolas is None else _Priced(curve, Quartic.of(centre, parabolas), np.nan)


def _along_each_axis(
    function: Callable[[Floats], float], region: Region, point: Floats, clock: Clock
) -> Floats | None:
    """Fit a parabola in π − μ through each cluster's lowest, middle and highest saturation."""
    parabolas = np.zeros((len(point), 3))
    for j in np.flatnonzero(region.free):
        nodes = np.linspace(region.lower[j], region.upper[j], 3) / region.sizes[j]
        moved = np.tile(point, (3, 1))
        moved[:, j] = nodes
        values = np.array([function(row) for row in moved])
        if clock.expired or not (np.abs(values) < FAR**0.5).all():
            return None
        powers = np.vander(nodes - region.setting.share, increasing=True)
        parabolas[j, 1:] = np.linalg.solve(powers, values)[1:]
    return parabolas
