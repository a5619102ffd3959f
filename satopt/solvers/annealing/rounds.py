"""Rounds of annealing runs, each twice as long as the last, so that a good design comes early."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from formulations.forms.quartic import Quartic
from formulations.support.typing import Floats, Ints
from satopt._parallel import run_tasks
from satopt.solvers.base import OPTIMAL_GAP, SolverOptions
from satopt.solvers.bounds.dual import dual_bound
from satopt.solvers.incumbent import Incumbent
from satopt.solvers.program import Program
from satopt.solvers.totals import round_to_total

if TYPE_CHECKING:
    from satopt.solvers.annealing.schedule import Annealer

# One run of each round starts from each of these temperatures.
_HEATS = (0.001, 0.005, 0.03, 0.2)
_ROUNDS = 6
_SHORT_ROUNDS = 3
_WORK = 16_000_000
_POLISHES = 10
_MOST_COUPLING_WORK = 2000


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that a worker needs to run rounds by itself."""

    annealer: "Annealer"
    program: Program
    options: SolverOptions
    work: float
    start: Ints
    turns: range

    def chain(self, lane: int) -> Ints:
        """Run once in each round, always from this lane's best design."""
        from satopt.solvers.annealing.schedule import Run

        own, options = Incumbent(self.program, self.start, self.options.bound), self.options
        for turn in self.turns:
            if options.clock.expired or own.gap <= options.gap:
                break
            heat, work = _HEATS[(lane - turn) % len(_HEATS)], int(self.work * 2**turn)
            own.offer(self.annealer.run(Run(own.counts, (options.seed, turn, lane), work, heat)))
        return own.counts


def _affordable(program: Program, form: Quartic) -> Quartic:
    """Swap the coupling for its mean field where each move would touch thousands of units.

    With that many links to a cluster, their noise averages out. Results are still scored exactly.
    """
    if form.coupling is None or form.coupling.cost <= _MOST_COUPLING_WORK * len(program.sizes):
        return form
    corner = program.corner(np.random.default_rng(0)) / program.sizes
    field = Quartic.of(form.centre, form.coupling.mean_field(corner, form.centre))
    return replace(form, coupling=None) + field


def anneal(form: Quartic, best: Incumbent, options: SolverOptions, effort: float) -> Ints:
    """Minimise a quartic over the region without its curves, and offer each result to ``best``.

    If the quartic is the objective itself, its bounds go to ``best`` too.
    """
    from satopt.solvers.annealing.schedule import Annealer

    region, clock = best.program.region.without("curve"), options.clock
    own, exact = Incumbent(Program(form, region), best.counts), form is best.program.form

    def offer(counts: Ints | None) -> None:
        own.offer(counts)
        best.offer(counts)

    def bound(anchor: Floats | None = None) -> None:
        if exact and not clock.expired:
            dual = dual_bound(form, region, own.value, clock.part(0.3), anchor)
            best.prove(dual.bound)
            offer(round_to_total(region, dual.counts))

    def finished() -> bool:
        return clock.expired or not region.free.any() or best.gap <= options.gap

    def play(turns: range, n_jobs: int) -> None:
        if turns and not finished():
            known = replace(options, bound=best.bound if exact else form.floor)
            plan = _Plan(annealer, own.program, known, work, own.counts, turns)
            for counts in run_tasks(_Plan.chain, plan, range(len(_HEATS)), n_jobs):
                offer(counts)

    # For a sum over clusters the bound is cheap, and its prices give a nearly optimal start.
    separable = not (form.pairs.nnz or any(bias.cross.nnz for _, bias in form.squares))
    if separable:
        bound()
    if finished():
        return own.counts
    annealer = Annealer(_affordable(own.program, form), region, own.counts, clock)
    offer(annealer.settled)
    # Less effort drops the longest rounds first: runs much shorter than the first are useless.
    rounds = min(max(round(_ROUNDS + math.log2(effort)), 1), _ROUNDS)
    m = len(region.sizes)
    work = effort * _WORK * min(m / 6, (10 + m) ** 0.5) / (2**rounds - 1)
    # The lanes share their best design after each short round. The long ones go to the workers
    # in one piece, so that the problem is sent once; a design proved optimal needs fewer.
    for turn in range(min(_SHORT_ROUNDS, rounds)):
        play(range(turn, turn + 1), 1)
        if not (turn or separable):
            bound()
    play(range(_SHORT_ROUNDS, rounds - (best.gap <= OPTIMAL_GAP)), options.n_jobs)
    if not finished():
        offer(annealer.polish(own.counts, (options.seed,), int(work * 2**rounds), _POLISHES))
    if form.pairs.nnz:
        bound(own.counts / region.sizes)
    return own.counts
