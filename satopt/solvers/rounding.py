"""From a solver's saturations to whole counts that meet every constraint."""

import numpy as np

from formulations.forms.region import Restriction
from formulations.support.typing import Floats, Ints
from satopt.solvers.climbing import climb, scorer
from satopt.solvers.clock import Clock
from satopt.solvers.feasibility import nearest_feasible
from satopt.solvers.program import Program

_WORK = 100_000_000
_MOST_EVALUATIONS = 4000


def whole_counts(program: Program, saturations: Floats, clock: Clock) -> Ints | None:
    """Round each cluster up or down, whichever the objective prefers, and repair what breaks.

    Counts that are already whole and feasible come back as they are.
    """
    region, target = program.region, np.round(saturations * program.sizes, 6)
    counts = nearest_feasible(region, saturations, clock)
    if counts is None or (counts == target).all():
        return counts
    lower = np.minimum(np.floor(target).astype(np.int64), counts)
    upper = np.maximum(np.ceil(target).astype(np.int64), counts)
    nearby = region.narrowed(Restriction("rounding", lower, upper))
    evaluations = min(_WORK // program.form.cost, _MOST_EVALUATIONS, 50 * nearby.free.sum())
    score = scorer(program.form, program.sizes, clock)
    return climb(score, nearby, counts, np.random.default_rng(0), evaluations, clock)
