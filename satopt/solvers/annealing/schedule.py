"""One run of annealing: how it cools, and how it tightens the limits as it does.

The total, the rows and each squared bias are stiff: almost any move of a whole cluster breaks one.
So a run starts with them slack, steered by prices, and hardens them as it cools.
"""

import time
from dataclasses import dataclass

import numpy as np

from formulations.forms.quartic import Quartic
from formulations.forms.region import Region
from formulations.support.typing import Floats, Ints
from satopt.solvers.annealing import kernel
from satopt.solvers.annealing.layout import Model, State
from satopt.solvers.clock import Clock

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
        began = time.time()
        state = self._state(start, (0,))
        kernel.sweep(self._model, state, 0.0, 0.0, 0)
        if (spent := time.time() - began) > _COMPILING_SECONDS:
            clock.extend(spent)  # Compiling happens once, and a limit is meant for the search.
        # The costs of moves away from a local minimum give the temperatures that matter.
        work = min(100 * kernel.MOVE_WORK * len(start), 2 * _MOST_STAGE_WORK)
        kernel.sweep(self._model, state, 0.0, 0.0, work)
        self.settled = state.best.copy()
        state.relief[:], state.pivots[:] = self._model.square_weights, state.biases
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
        state.stiffness[:] = _RIGID
        return state

    def run(self, run: Run) -> Ints:
        """Return the best counts that the run finds. The caller rechecks them."""
        stages = max(_STAGES, run.work // _MOST_STAGE_WORK)
        return self.polish(self._cool(run, stages), run.seed, run.work // stages, 1)

    def polish(self, counts: Ints, seed: tuple[int, ...], work: int, passes: int) -> Ints:
        """Take only improving moves, for so many passes or until one finds none."""
        state = self._state(counts, seed)
        for _ in range(passes):
            before = state.energy[1]
            if not self._clock.expired:
                kernel.sweep(self._model, state, 0.0, 0.0, min(work, _MOST_STAGE_WORK))
            if state.energy[1] == before:
                break
        return state.best

    def _cool(self, run: Run, stages: int) -> Ints:
        model, state = self._model, self._state(run.start, run.seed)
        # Forget the start, so that a run which ends a little above it is still polished.
        state.energy[1] = np.inf
        hot = run.heat * self._typical
        cold = min(self._least / 10, hot / 30)
        # At first the limits give way by more than a cluster, so one can change arms by itself.
        widest = 1.5 * float(np.mean((model.upper - model.lower)[model.free]))
        prices, boost = np.zeros(len(model.low)), np.ones(len(model.low))
        for progress in np.linspace(0, 1.15, stages):
            if self._clock.expired:
                break
            temperature = hot * (cold / hot) ** progress
            give = widest * (0.5 / widest) ** (progress**2)
            state.stiffness[:] = boost * temperature / give**2
            state.shift[:] = prices / (2 * state.stiffness)
            slack = self._unit_costs * give**2 * (progress < 1)
            firmness = temperature / np.maximum(slack, temperature)
            state.relief[:] = model.square_weights * (1 - firmness)
            kernel.sweep(model, state, temperature, _LOOSE_MOVES, run.work // stages)
            prices = 2 * state.stiffness * self._past(state.mean_levels + state.shift)
            state.pivots[:] += firmness * (state.mean_biases - state.pivots)
            stuck = np.abs(self._past(state.mean_levels)) > (give if progress < 0.9 else 0.2)
            boost = np.where(stuck, np.minimum(3 * boost, 1e12), np.maximum(boost / 1.5, 1))
        # With many limits, some are always broken by a fraction of a unit until they are rigid.
        state.shift[:] = 0
        for _ in range(_HARDENINGS):
            if np.isfinite(state.energy[1]) or self._clock.expired:
                break
            state.stiffness[:] *= 8
            kernel.sweep(model, state, 0.0, _LOOSE_MOVES, run.work // stages)
        return state.best

    def _past(self, levels: Floats) -> Floats:
        return levels - np.clip(levels, self._model.low, self._model.high)
