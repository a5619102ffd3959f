"""Anneal under limits on other objectives, by pricing them with Lagrange multipliers.

For the limits g_i ≤ c_i and any λ ≥ 0, the Lagrangian f + Σ λ_i (g_i − c_i) is at most f at every
feasible design, so a bound on it is a bound on the problem. If f and each g_i are quartics it is
one too, and can be annealed. Each multiplier is raised while its limit is broken and lowered while
it holds, in steps that shrink whenever they change direction.
"""

import numpy as np

from formulations.forms.ceiling import Ceiling
from formulations.forms.quartic import Quartic
from formulations.support.typing import Ints
from satopt.solvers.annealing.rounds import anneal
from satopt.solvers.base import SolverOptions
from satopt.solvers.bounds.dual import dual_bound
from satopt.solvers.incumbent import Incumbent

_STEPS = 10


def anneal_with_multipliers(
    form: Quartic, unlimited: Ints, best: Incumbent, options: SolverOptions, effort: float
) -> Ints:
    """Offer designs and bounds to ``best``, given the optimum with no limit; return the last."""
    region, sizes, counts = best.program.region, best.program.sizes, unlimited
    limits = [
        (curve.form, curve.limit)
        for curve in region.curves
        if isinstance(curve, Ceiling) and isinstance(curve.form, Quartic)
    ]
    if not limits:
        return counts
    # The rate at which the two known designs trade the objective against each limit.
    changes = [abs(g.value(counts / sizes) - g.value(best.counts / sizes)) for g, _ in limits]
    gain = abs(best.value - form.value(counts / sizes)) or best.program.scale
    prices = np.array([gain / (change or 1.0) for change in changes])
    steps, signs = np.full(len(limits), np.log(4.0)), np.zeros(len(limits))
    for left in range(_STEPS, 0, -1):
        if best.gap <= options.gap or options.clock.expired:
            break
        priced = sum((g * price for (g, _), price in zip(limits, prices, strict=True)), form)
        counts = anneal(priced, best, options.part(1 / left), effort / _STEPS)
        dual = dual_bound(priced, region, priced.value(counts / sizes), options.clock.part(0.1))
        best.prove(dual.bound - prices @ [limit for _, limit in limits])
        now = np.array([1 if g.value(counts / sizes) > limit else -1 for g, limit in limits])
        steps /= np.where((now == -signs) | (steps < np.log(4.0)), 2, 1)
        prices, signs = prices * np.exp(now * steps), now
    return counts
