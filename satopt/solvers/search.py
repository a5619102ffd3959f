"""Search on whole counts: the solver that takes every objective and every constraint."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from formulations import checks
from formulations.forms.base import Form
from formulations.forms.composite import SumForm
from formulations.forms.quartic import Quartic
from formulations.typing import Floats, Ints
from satopt._parallel import run_tasks
from satopt.solvers.base import OPTIMAL_GAP, SolverOptions, SolverResult
from satopt.solvers.bounds.dual import dual_bound
from satopt.solvers.climbing import climb, first_within_curves, scorer
from satopt.solvers.enumeration import candidates
from satopt.solvers.feasibility import nearest_feasible
from satopt.solvers.incumbent import Incumbent
from satopt.solvers.program import Program
from satopt.solvers.totals import round_to_total

# Each round runs once from each of these temperatures, and is twice as long as the one before.
_HEATS = (0.001, 0.005, 0.03, 0.2)
_ROUNDS = 6
_FIRST_WORK = 250_000
_POLISHES = 10
_STAND_INS = 8
_CLIMBING_WORK = 3_000_000_000
_CLIMBING_EVALUATIONS = (2000, 150_000)


@dataclass
class Search:
    """Enumerates a small problem; anneals a larger one, and bounds it by Lagrangian relaxation.

    The work is counted in moves, not seconds, so a seed gives the same design every time.

    Parameters
    ----------
    effort : float
        How long to search, as a multiple of the default.
    """

    effort: float = 1.0
    name = "search"

    def __post_init__(self) -> None:
        checks.number(self.effort, "effort", low=1e-3)

    def solve(self, program: Program, options: SolverOptions) -> SolverResult:
        """Return the best whole counts found, and the bound that was proved."""
        form, region = program.form, program.region
        if options.start is None:
            return SolverResult(note="no feasible start was found")
        best = Incumbent(program, options.start, options.bound)
        if not best.gap:
            return SolverResult(best.counts / program.sizes, best.bound)
        if (every := candidates(region, form.cost)) is not None:
            return _enumerate(program, every, options)
        if isinstance(form, Quartic):
            found = self._anneal(form, program, best, options, self.effort)
        else:
            found = self._anneal_stand_ins(program, best, options)
        if not isinstance(form, Quartic) or not region.contains(found):
            self._climb(program, found, best, options)
        return SolverResult(best.counts / program.sizes, best.bound, options.clock.expired)

    def _anneal(
        self,
        form: Quartic,
        program: Program,
        best: Incumbent,
        options: SolverOptions,
        effort: float,
    ) -> Ints:
        """Minimise a quartic over the region without its curves, offering each result."""
        from satopt.solvers.annealing.schedule import Annealer, Run

        region, clock, sizes = program.region.without_curves(), options.clock, program.sizes
        exact = form is program.form
        own = Incumbent(Program(form, region), best.counts)
        if exact:
            dual = dual_bound(form, region, own.value, clock.part(0.3))
            best.prove(dual.bound)
            own.offer(round_to_total(region, dual.counts))
            best.offer(own.counts)
        if clock.expired or not region.free.any():
            return own.counts
        annealer = Annealer(form, region, own.counts, clock)
        work = effort * _FIRST_WORK * (10 + len(sizes)) ** 0.5
        for turn in range(_ROUNDS):
            runs = [
                Run(own.counts, (options.seed, turn, at), int(work * 2**turn), heat)
                for at, heat in enumerate(_HEATS)
            ]
            for counts in run_tasks(Annealer.run, annealer, runs, options.n_jobs):
                own.offer(counts)
                best.offer(counts)
            # Once the design is proved optimal, the longest rounds have little left to gain.
            if clock.expired or best.gap <= (OPTIMAL_GAP if turn > _ROUNDS - 3 else options.gap):
                break
        own.offer(annealer.polish(own.counts, (options.seed,), int(work * 2**turn), _POLISHES))
        best.offer(own.counts)
        if exact and form.pairs.nnz and not clock.expired:
            best.prove(dual_bound(form, region, own.value, clock, own.counts / sizes).bound)
        return own.counts

    def _anneal_stand_ins(self, program: Program, best: Incumbent, options: SolverOptions) -> Ints:
        """Anneal the mean of quartics that each match the objective at the last design found.

        For a worst case, the mean comes to weigh each scenario by how often it is the worst.
        """
        form, region, counts = program.form, program.region, best.counts
        parts: list[Quartic] = []
        below = True
        while len(parts) < _STAND_INS and best.gap > options.gap and not options.clock.expired:
            pi, share = counts / program.sizes, region.setting.share
            minorant = form.minorant(pi, share)
            below &= minorant is not None
            parts.append(minorant or _stand_in(form, pi, share))
            mean = reduce(add, parts) * (1 / len(parts))
            if not np.isfinite(mean.separable).all():
                break
            if below:
                best.prove(dual_bound(mean, region, best.value, options.clock.part(0.2)).bound)
            if mean.is_quadratic and form.calls_user and not mean.separable[:, 2].any():
                break  # A plane says too little to search on.
            counts = self._anneal(mean, program, best, options, self.effort / _STAND_INS)
        return counts

    def _climb(self, program: Program, hint: Ints, best: Incumbent, options: SolverOptions) -> None:
        """Search on the objective and the constraints themselves, which is slower."""
        region, clock, rng = program.region, options.clock, np.random.default_rng(options.seed)
        cost = program.form.cost + sum(curve.cost for curve in region.curves) // 3
        evaluations = self.effort * np.clip(_CLIMBING_WORK // cost, *_CLIMBING_EVALUATIONS)
        score = scorer(program.form, program.sizes, clock)
        if not clock.expired:
            best.offer(nearest_feasible(region, hint / program.sizes, clock.part(0.3)))
        for heat, share in ((0.0, 0.15), (0.3, 0.35), (0.03, 0.35), (0.0, 0.15)):
            if best.gap > options.gap:
                budget = int(share * evaluations) + 1
                best.offer(climb(score, region, best.counts, rng, budget, clock, heat=heat))


def _enumerate(program: Program, every: Ints, options: SolverOptions) -> SolverResult:
    values = scorer(program.form, program.sizes, options.clock)(every)
    order = np.argsort(values, kind="stable")
    cut_short = program.form.calls_user and options.clock.expired
    at = first_within_curves(program.region, every[order], options.clock)
    if at is None or cut_short:
        counts = options.start if at is None else every[order[at]]
        return SolverResult(np.divide(np.asarray(counts), program.sizes), timed_out=True)
    note = f"tried all {len(every):,} designs"
    return SolverResult(every[order[at]] / program.sizes, float(values[order[at]]), note=note)


def _stand_in(form: Form, saturations: Floats, share: float) -> Quartic:
    """Return a quartic that matches the objective here: its own parts, and planes for the rest."""
    if isinstance(form, SumForm):
        terms = zip(form.weights, form.parts, strict=True)
        return reduce(add, (_stand_in(part, saturations, share) * weight for weight, part in terms))
    return form.minorant(saturations, share) or Quartic.tangent(form, saturations, share)
