"""Minimise a quartic over whole counts by simulated annealing, in rounds of doubling length.

Annealing is a random walk that accepts a rise Δ in the objective with probability exp(−Δ / T). At
a fixed temperature T such a walk favours low values, and the more so as T falls, so a walk that
cools slowly leaves poor local minima and settles in a good one. It proves nothing by itself: the
proof comes from the Lagrangian bound, and the search stops once the two are close enough.

The best starting temperature and run length are not known in advance. Four chains therefore take
turns at four temperatures, each restarting from its best design, and every round is twice as long
as the last. A good design comes early, and all the earlier rounds cost less than the final one.
Work is counted in operations and each run has its own seed, so the result depends on neither the
speed of the machine nor the number of workers.

`schedule` explains one run, and `kernel` one move.
"""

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
_MANY_ROWS = 200
_MOST_COUPLING_WORK = 2000


@dataclass(frozen=True, eq=False)
class _Chains:
    """Independent chains of annealing runs, with all that a worker needs to advance one."""

    annealer: "Annealer"
    program: Program
    options: SolverOptions
    work: float
    start: Ints
    round_indices: range

    def advance(self, chain: int) -> Ints:
        """Run once in each round, always from this chain's best design."""
        from satopt.solvers.annealing.schedule import Run

        own, options = Incumbent(self.program, self.start, self.options.bound), self.options
        for round_index in self.round_indices:
            if options.clock.expired or own.gap <= options.gap:
                break
            heat = _HEATS[(chain - round_index) % len(_HEATS)]
            seed, work = (options.seed, round_index, chain), int(self.work * 2**round_index)
            own.offer(self.annealer.run(Run(own.counts, seed, work, heat)))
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
    """Minimise a quartic, ignoring nonlinear limits, and offer each result to ``best``.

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

    def run_rounds(round_indices: range, n_jobs: int) -> None:
        if round_indices and not finished():
            known = replace(options, bound=best.bound if exact else form.floor)
            chains = _Chains(annealer, own.program, known, work, own.counts, round_indices)
            for counts in run_tasks(_Chains.advance, chains, range(len(_HEATS)), n_jobs):
                offer(counts)

    # For a sum over clusters the bound is cheap, and its multipliers give a nearly optimal start.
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
    # The chains share their best design after each short round. The long ones go to the workers
    # in one piece, so that the problem is sent once; a design proved optimal needs fewer.
    # Under hundreds of linear limits only long runs gain anything, so the others are left out.
    crowded = len(region.rows) >= _MANY_ROWS and rounds > _SHORT_ROUNDS
    for round_index in range(1 if crowded else min(_SHORT_ROUNDS, rounds)):
        run_rounds(range(round_index, round_index + 1), 1)
        if not (round_index or separable):
            bound()
    if crowded:
        run_rounds(range(rounds - 1, rounds + 1), options.n_jobs)
    else:
        run_rounds(range(_SHORT_ROUNDS, rounds - (best.gap <= OPTIMAL_GAP)), options.n_jobs)
    if not finished():
        offer(annealer.polish(own.counts, (options.seed,), int(work * 2**rounds), _POLISHES))
    if form.pairs.nnz:
        bound(own.counts / region.sizes)
    return own.counts
