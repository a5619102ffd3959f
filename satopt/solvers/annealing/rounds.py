"""Rounds of annealing runs, each twice as long as the last, so that a good design comes early."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from formulations.forms.quartic import Quartic
from formulations.typing import Ints
from satopt._parallel import run_tasks
from satopt.solvers.base import OPTIMAL_GAP, SolverOptions, relative_gap
from satopt.solvers.bounds.dual import dual_bound
from satopt.solvers.incumbent import Incumbent
from satopt.solvers.program import Program
from satopt.solvers.totals import round_to_total

if TYPE_CHECKING:
    from satopt.solvers.annealing.schedule import Annealer

# One run of each round starts from each of these temperatures.
_HEATS = (0.001, 0.005, 0.03, 0.2)
_SHORT_ROUNDS = 3
_LONG_ROUNDS = 3
_FIRST_WORK = 250_000
_POLISHES = 10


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

    if exact:
        dual = dual_bound(form, region, own.value, clock.part(0.3))
        best.prove(dual.bound)
        offer(round_to_total(region, dual.counts))
    if clock.expired or not region.free.any() or best.gap <= options.gap:
        return own.counts
    options = replace(options, bound=best.bound if exact else form.floor)
    annealer = Annealer(form, region, own.counts, clock)
    work = effort * _FIRST_WORK * (10 + len(region.sizes)) ** 0.5

    def play(turns: range, n_jobs: int) -> None:
        if not clock.expired and relative_gap(own.value, options.bound) > options.gap:
            plan = _Plan(annealer, own.program, options, work, own.counts, turns)
            for counts in run_tasks(_Plan.chain, plan, range(len(_HEATS)), n_jobs):
                offer(counts)

    # The lanes share their best design after each short round. The long ones go to the workers
    # in one piece, so that the problem is sent once; a design proved optimal needs fewer.
    for turn in range(_SHORT_ROUNDS):
        play(range(turn, turn + 1), 1)
    last = _SHORT_ROUNDS + _LONG_ROUNDS - (best.gap <= OPTIMAL_GAP)
    play(range(_SHORT_ROUNDS, last), options.n_jobs)
    if best.gap > options.gap:
        offer(annealer.polish(own.counts, (options.seed,), int(work * 2**last), _POLISHES))
    if exact and form.pairs.nnz and not clock.expired:
        best.prove(dual_bound(form, region, own.value, clock, own.counts / region.sizes).bound)
    return own.counts
