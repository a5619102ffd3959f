"""Search on whole counts in plain NumPy, for any objective and any constraint."""

from collections.abc import Callable

import numpy as np

from formulations.forms.base import Form
from formulations.forms.region import Region
from formulations.support.typing import Floats, Ints
from satopt.solvers.clock import Clock
from satopt.solvers.moves import Moves

Score = Callable[[Ints], Floats]

_BATCH = 48
_FRUITLESS_BATCHES = 200


def scorer(form: Form, sizes: Ints, clock: Clock) -> Score:
    """Return the objective over rows of counts. Rows that time does not allow get infinity."""

    def score(counts: Ints) -> Floats:
        if form.is_batched:
            return form.values(counts / sizes)
        return np.array([np.inf if clock.expired else form.value(row / sizes) for row in counts])

    return score


def first_meeting_nonlinear(region: Region, counts: Ints, clock: Clock) -> int | None:
    """Return the first row that meets the nonlinear limits; None if none is found in time."""
    for at, row in enumerate(counts):
        if not any(curve.excess(row / region.sizes) for curve in region.curves):
            return at
        if clock.expired:
            break
    return None


def climb(
    score: Score,
    region: Region,
    start: Ints,
    rng: np.random.Generator,
    evaluations: int,
    clock: Clock,
    *,
    heat: float = 0.0,
    enough: float = -np.inf,
) -> Ints:
    """Return the best counts seen on a walk inside ``region`` from ``start``.

    The walk first accepts steps uphill of about ``heat`` times a typical step's cost, and cools to
    a descent. It ends after ``evaluations``, when nothing moves, or at a score of ``enough``.
    """
    moves = Moves(region)
    best = current = start
    lowest = level = float(score(start[None])[0])
    spent = fruitless = 0
    typical = 0.0
    while spent < evaluations and fruitless < _FRUITLESS_BATCHES and lowest > enough:
        if clock.expired:
            break
        options = moves.propose(current, rng, _BATCH)
        if len(region.rows):
            options = options[~region.rows.excess(options / region.sizes).any(axis=1)]
        spent, fruitless = spent + max(len(options), _BATCH // 4), fruitless + 1
        if not len(options):
            continue
        values = score(options)
        if not typical and len(rises := values[(values > level) & (values < np.inf)] - level):
            typical = float(np.median(rises))
        temperature = heat * typical * max(1 - 1.25 * spent / evaluations, 0.0) ** 4
        shaken = values + temperature * np.log(1 - rng.random(len(values)))
        order = np.argsort(shaken, kind="stable")[: (shaken < level).sum()]
        if (at := first_meeting_nonlinear(region, options[order], clock)) is not None:
            current, level, fruitless = options[order[at]], float(values[order[at]]), 0
            if level < lowest:
                best, lowest = current, level
    return best
