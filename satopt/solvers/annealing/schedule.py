"""One run of annealing: how it cools, and how it tightens the limits as it does.

Almost any move of a whole cluster breaks the total or a linear limit, or makes a squared bias
large. A walk that obeyed them all from the start could hardly move, so they are relaxed by the
method of multipliers (the augmented Lagrangian).

A limit with multiplier λ and penalty weight w costs w d², where d is how far its left-hand side,
shifted by λ / 2w, lies outside its range. For an equality with violation g this is λ g + w g², plus
a constant. After each stage λ becomes 2 w d at the stage's mean, which pushes the walk's average
onto the limit even while w is small. The weight is the temperature divided by the square of a
leeway, so the walk strays by about that leeway, which shrinks from over a cluster to under a unit.

A squared bias is softened likewise. For a pivot p, b² = 2 p b − p² + (b − p)². The last term is
discounted while the run is hot, which leaves the tangent at p, and p follows the mean bias. The
discount is gone before the run ends.

The penalties only steer the walk. A design is recorded as the best only if it meets every linear
limit, and it is judged by the objective without penalties or discounts.
"""

import time
from dataclasses import dataclass

import numpy as np

from formulations.forms.quartic import Quartic
from formulations.forms.region import Region
from formulations.support.typing import Floats, Ints
from satopt.solvers.annealing import kernel
from satopt.solvers.annealing.layout import BEST, Model, State
from satopt.solvers.clock import Clock
from satopt.solvers.totals import round_to_total

_STAGES = 40
# The clock is read between stages.
_MOST_STAGE_WORK = 30_000_000
_COMPILING_SECONDS = 1.5
_HARDENINGS = 12
_LOOSE_MOVES = 0.25
_RIGID = 1e100


@dataclass(frozen=True, eq=False)
class Run:
    """The settings of one run.

    Attributes
    ----------
    start : numpy.ndarray
        Feasible counts.
    seed : tuple of int
    work : int
    heat : float
        The first temperature, as a share of a typical move's cost.
    """

    start: Ints
    seed: tuple[int, ...]
    work: int
    heat: float


class Annealer:
    """A program in the kernel's terms, with its range of temperatures measured.

    Attributes
    ----------
    settled : numpy.ndarray
        The counts that a quick descent from the start reached.
    """

    def __init__(self, form: Quartic, region: Region, start: Ints, clock: Clock) -> None:
        self._form, self._model, self._clock = form, Model.of(form, region), clock
        self._region = region
        began = time.time()
        state = self._state(start, (0,))
        kernel.sweep(self._model, state, 0.0, 0.0, 0)
        if (spent := time.time() - began) > _COMPILING_SECONDS:
            clock.extend(spent)  # Compiling happens once, and a limit is meant for the search.
        # The costs of moves away from a local minimum give the temperatures that matter.
        work = min(100 * kernel.MOVE_WORK * len(start), 2 * _MOST_STAGE_WORK)
        kernel.sweep(self._model, state, 0.0, 0.0, work)
        self.settled = state.best.copy()
        state.discount[:], state.pivots[:] = self._model.square_weights, state.biases
        kernel.sweep(self._model, state, -_RIGID, 0.0, 2 * kernel.MOVE_WORK * len(state.rises))
        rises = np.abs(state.rises[state.rises != 0])
        self._least, self._typical = np.quantile(rises if len(rises) else 1, [0.02, 0.5]).tolist()
        x = start / region.sizes - form.centre
        slopes = [(bias.gradient(x) / region.sizes)[region.free] for _, bias in form.squares]
        # What moving one unit adds to each square, at a bias of 0.
        self._unit_costs = self._model.square_weights * [np.var(slope) for slope in slopes]

    def _state(self, counts: Ints, seed: tuple[int, ...]) -> State:
        state = State.at(self._model, self._form, counts, np.random.default_rng(seed))
        kernel.prepare(self._model, state)
        state.penalty_weights[:] = _RIGID
        return state

    def run(self, run: Run) -> Ints:
        """Return the best counts that the run finds. The caller rechecks them."""
        stages = max(_STAGES, run.work // _MOST_STAGE_WORK)
        return self.polish(self._cool(run, stages), run.seed, run.work // stages, 1)

    def polish(self, counts: Ints, seed: tuple[int, ...], work: int, passes: int) -> Ints:
        """Take only improving moves, for so many passes or until one finds none."""
        state = self._state(counts, seed)
        for _ in range(passes):
            before = state.energy[BEST]
            if not self._clock.expired:
                kernel.sweep(self._model, state, 0.0, 0.0, min(work, _MOST_STAGE_WORK))
            if state.energy[BEST] == before:
                break
        return state.best

    def _cool(self, run: Run, stages: int) -> Ints:
        model, state = self._model, self._state(run.start, run.seed)
        # Forget the start, so that a run which ends a little above it is still polished.
        state.energy[BEST] = np.inf
        hot = run.heat * self._typical
        cold = min(self._least / 10, hot / 30)
        # At first the limits give way by more than a cluster, so one can change arms by itself.
        widest = 1.5 * float(np.mean((model.upper - model.lower)[model.free]))
        multipliers, boost = np.zeros(len(model.low)), np.ones(len(model.low))
        for progress in np.linspace(0, 1.15, stages):
            if self._clock.expired:
                break
            temperature = hot * (cold / hot) ** progress
            leeway = widest * (0.5 / widest) ** (progress**2)
            state.penalty_weights[:] = boost * temperature / leeway**2
            state.shift[:] = multipliers / (2 * state.penalty_weights)
            slack = self._unit_costs * leeway**2 * (progress < 1)
            firmness = temperature / np.maximum(slack, temperature)
            state.discount[:] = model.square_weights * (1 - firmness)
            kernel.sweep(model, state, temperature, _LOOSE_MOVES, run.work // stages)
            multipliers = (
                2 * state.penalty_weights * self._violation(state.mean_activities + state.shift)
            )
            state.pivots[:] += firmness * (state.mean_biases - state.pivots)
            stuck = np.abs(self._violation(state.mean_activities)) > (
                leeway if progress < 0.9 else 0.2
            )
            boost = np.where(stuck, np.minimum(3 * boost, 1e12), np.maximum(boost / 1.5, 1))
        self._harden(state, run.work // stages)
        region = self._region
        if region.allowed and state.counts.sum() != region.total:
            # Large clusters on a few levels seldom meet the total by chance: it is a subset sum.
            fitted = round_to_total(region, state.counts.astype(float))
            if fitted is not None and region.contains(fitted):
                return min(state.best, fitted, key=lambda n: self._form.value(n / region.sizes))
        return state.best

    def _harden(self, state: State, work: int) -> None:
        """Make the limits rigid: of many, some are always broken by a fraction of a unit."""
        state.shift[:] = 0
        for _ in range(_HARDENINGS):
            # Among many limits, the best design on record may be only the start's neighbour.
            broken = len(state.activities) > 1 and self._violation(state.activities).any()
            if (np.isfinite(state.energy[BEST]) and not broken) or self._clock.expired:
                break
            state.penalty_weights[:] *= 8
            kernel.sweep(self._model, state, 0.0, _LOOSE_MOVES, work)

    def _violation(self, activities: Floats) -> Floats:
        return activities - np.clip(activities, self._model.low, self._model.high)
