"""A population, an objective and constraints, put together."""

import math
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from formulations.constraints.base import Constraint, restriction_of
from formulations.forms.region import Region
from formulations.objectives.base import Formulation, term_name
from formulations.population import Population, checked
from formulations.population.setting import Setting
from formulations.support import checks
from formulations.support.display import Tabular, Text, facts
from formulations.support.errors import InputError, SolverError
from formulations.support.options import argument, worded
from formulations.support.typing import Ints, override
from satopt._parallel import check_jobs
from satopt.designs import Design, DeterministicDesign
from satopt.designs.base import cluster_order
from satopt.evaluation import evaluate
from satopt.problem.conflicts import feasible_total, first_design
from satopt.problem.route import automatic_route, automatic_solvers, solver_named
from satopt.problem.solution import Solution
from satopt.problem.solving import GRACE_SECONDS, run_route
from satopt.solvers import Program, Solver, SolverOptions, modelling, moments
from satopt.solvers.allocation.solver import allocation_cvxpy
from satopt.solvers.base import DEFAULT_GAP, OPTIMAL_GAP, relative_gap
from satopt.solvers.clock import Clock


class Problem(Tabular):
    """Choose each cluster's saturation to minimise an objective. Problems are immutable.

    Parameters
    ----------
    population : Population
    objective : Formulation
    treated : float or int
        A share of the units, rounded to whole units (half a unit rounds down), or a count. For
        `RegressionVariance` it may be a pair (low, high) of either, that leaves the total free.
    constraints : sequence of Constraint

    Attributes
    ----------
    treated : int
        The number of units to treat. For a range, one total in it.
    """

    population: Population
    objective: Formulation
    constraints: tuple[Constraint, ...]
    treated: int
    _asked: float
    _program: Program
    _first: Ints | None = None
    _known_feasible = False

    def __init__(
        self,
        population: Population,
        objective: Formulation,
        *,
        treated: float | tuple[float, float] = 0.5,
        constraints: Iterable[Constraint] = (),
    ) -> None:
        listed = constraints if isinstance(constraints, Iterable) else [constraints]
        example = "one such as so.Bounds(0.1, 0.9) or so.ConvexConstraint(lambda pi: ...)"
        vars(self).update(
            population=checked(population),
            objective=checks.instance(objective, "objective", Formulation, "so.InterferenceMSE()"),
            constraints=tuple(
                checks.instance(c, "A constraint", Constraint, example) for c in listed
            ),
            _asked=checks.plain(treated),
        )
        units, totals = population.layout.n_units, None
        if isinstance(treated, tuple | list):
            totals = checks.treated_range(treated, units)
        region = self._region(
            sum(totals) // 2 if totals else population.layout.treated_count(treated)
        )
        program = Program(objective.form(region.setting), region, totals)
        if totals and not program.is_allocation:
            raise InputError(
                f"treated={treated!r} is a range, which only RegressionVariance takes. Give "
                f"{objective.name} one total."
            )
        if program.randomized and (named := [r for r in region.restrictions if r.shared is None]):
            other = worded(python="a deterministic design", command="--kind deterministic")
            raise InputError(
                f"{named[0].name} tells one cluster from another, which makes no sense for a "
                "randomized design: it permutes the saturations over the clusters. Choose "
                f"{other}, or limits that are the same for all clusters."
            )
        if totals:
            program = replace(program, region=self._region(feasible_total(program)))
        vars(self).update(_program=program, treated=program.total)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Problem is immutable. Make a new one with another {name}.")

    def _region(self, treated: int) -> Region:
        setting = Setting(self.population, treated)
        given = [restriction_of(constraint, setting) for constraint in self.constraints]
        times = Counter(restriction.name for restriction in given)
        named = [
            replace(r, name=f"{r.name} (constraints[{at}])") if times[r.name] > 1 else r
            for at, r in enumerate(given)
        ]
        for constraint in self.objective.requires(self.population):
            needed = restriction_of(constraint, setting)
            named.append(replace(needed, name=f"{needed.name} (for {self.objective.name})"))
        return Region(setting, tuple(named))

    def _start(self, clock: Clock) -> Ints | None:
        """Return `first_design`, which is remembered unless the time limit may have shaped it."""
        program = self._program
        if program.randomized and self._known_feasible:
            return None
        # A user's function may read values that have changed since, so the counts are rechecked.
        if self._first is not None and program.region.contains(self._first):
            return self._first.copy()
        first = first_design(program, self._region, argument("treated", self._asked), clock)
        if program.randomized:
            vars(self)["_known_feasible"] = True
        elif first is not None and clock.left > 0:
            # A copy, because solvers are handed the counts and may write to them.
            vars(self).update(_first=first.copy(), _known_feasible=True)
        return first

    @property
    def region(self) -> Region:
        """The total and the constraints as solvers read them, feasible or not."""
        return self._program.region

    def compile(self) -> Program:
        """Return what the solvers are given. Raises `InfeasibleError` if no design is feasible."""
        if not self._known_feasible:
            self._start(Clock())
        return self._program

    def explain(self) -> str:
        """Say in plain words what the problem is, which route ``"auto"`` takes and why."""
        program, population, start = self._program, self.population, self._start(Clock())
        lines = [
            f"Minimise {self.objective.name} over {len(population.labels):,} clusters, treating "
            f"{' to '.join(f'{n:,}' for n in dict.fromkeys(program.total_range))} of "
            f"{population.layout.counted}."
        ]
        if names := [restriction.name for restriction in program.region.restrictions]:
            lines.append(f"Constraints: {', '.join(names)}.")
        if not program.randomized:
            shape = program.curvature.value
            lines.append(f"The objective is {program.form.kind}; at this total it is {shape}.")
        for at, step in enumerate(automatic_route(program, start), 1):
            lines.append(f"Step {at}, {step.solver.name}. {step.reason}")
        return Text("\n".join(lines))

    def value(self, design: Design) -> float:
        """Return the objective at a design, feasible or not, with the total that it treats."""
        cluster_order(self.population, design)
        if self._program.randomized:
            return moments.randomized_value(self._program, design)[0]
        if isinstance(design, DeterministicDesign):
            counts, program = design.counts_on(self.population), self._program
            if counts.sum() != self.treated:
                region = Region(Setting(self.population, int(counts.sum())))
                program = Program(self.objective.form(region.setting), region)
            return max(program.value(counts / program.sizes), program.form.floor)
        if (measure := self.objective.measure(self.population)) is None:
            raise InputError(
                f"{self.objective.name} needs a count for each cluster, and this "
                f"{type(design).__name__} has none. Give a DeterministicDesign, or use evaluate."
            )
        error = evaluate(measure.population, design, estimator=measure.estimator)
        return float(measure.of(error.bias, error.variance))

    def to_cvxpy(self) -> Any:
        """Return a convex problem, with whole counts relaxed, as a ``cvxpy.Problem``.

        Its variable is named ``pi``, in the order of ``population.labels``, and its objective is
        in the problem's own units. For `SymmetricMoments` it is the program in the moments. For
        `RegressionVariance` the variable is ``shares``, with an entry for each allowed count.
        """
        program = self.compile()
        if program.is_allocation:
            return allocation_cvxpy(program)
        if program.randomized:
            return moments.moment_cvxpy(program)
        reason = modelling.why_not_convex(program)
        if reason or program.region.allowed:
            reason = reason or "Levels allows only separate saturations"
            raise SolverError(f"cvxpy needs a convex problem, but {reason}. Use solve().")
        return modelling.as_cvxpy(program)[0]

    def solve(
        self,
        solver: str | Solver = "auto",
        *,
        seed: int = 0,
        time_limit: float | None = None,
        n_jobs: int = 1,
        gap: float = DEFAULT_GAP,
    ) -> Solution:
        """Find a design in whole units that meets every constraint.

        Parameters
        ----------
        solver : str or Solver
            ``"auto"`` combines solvers as `explain` says. ``"osqp"``, ``"clarabel"``,
            ``"slsqp"``, ``"vertex"``, ``"search"``, ``"moments"``, ``"scip"`` or your own runs
            alone, and its result is rounded.
        seed : int
            The same seed gives the same design, unless the time limit cuts in.
        time_limit : float, optional
            Seconds after which to return the best design so far.
        n_jobs : int
            Workers for the search, through joblib. The result does not depend on it.
        gap : float
            Stop searching once the design is proved to be within this share of the optimum.

        Raises
        ------
        InfeasibleError
            If it is proved that no design meets the constraints.
        SolverError
            If the solver cannot take the problem, or stops without a design.
        """
        began, program = time.perf_counter(), self._program
        limit = (
            math.inf
            if time_limit in (None, math.inf)
            else checks.number(time_limit, "time_limit", 0)
        )
        chosen = None if isinstance(solver, str) and solver == "auto" else solver_named(solver)
        seed, gap = checks.whole(seed, "seed"), checks.number(gap, "gap", 0, 1)
        clock, n_jobs = Clock.after(limit), check_jobs(n_jobs)
        start = self._start(Clock.after(max(limit, GRACE_SECONDS)))
        solvers = [chosen] if chosen else automatic_solvers(program, start)
        found = run_route(program, solvers, SolverOptions(seed, n_jobs, clock, start, gap=gap))
        vars(self)["_known_feasible"] = True
        if not math.isfinite(found.value):
            raise SolverError(
                f"{self.objective.name} is infinite at every design tried. Add constraints that "
                "keep the saturations inside its domain."
            )
        proved = relative_gap(found.value + 3 * found.standard_error, found.bound) <= OPTIMAL_GAP
        notes = [note for restriction in program.region.restrictions for note in restriction.notes]
        return Solution(
            found.design,
            found.value,
            found.bound,
            "optimal" if proved else "time_limit" if found.timed_out else "feasible",
            "+".join(found.finders),
            time.perf_counter() - began,
            self._terms(found.design, found.value),
            pd.DataFrame(found.attempts).set_index("solver")[["value", "bound", "seconds", "note"]],
            found.standard_error,
            tuple(dict.fromkeys([*self.objective.remarks(self.population), *notes, *found.notes])),
        )

    def _terms(self, design: Any, value: float) -> pd.Series:
        terms, values = self.objective.terms(), {}
        for at, (weight, term) in enumerate(terms):
            if len(terms) > 1:
                value = weight and weight * Problem(
                    self.population, term, treated=self.treated
                ).value(design)
            name = term_name(weight, term)
            values[f"{name} (term {at + 1})" if name in values else name] = value
        return pd.Series(values, name="value", dtype=float)

    def _title(self) -> str:
        return f"Problem: minimise {self.objective.name}"

    @override
    def to_frame(self) -> pd.DataFrame:
        names = [restriction.name for restriction in self._program.region.restrictions]
        sizes = {"clusters": len(self.population.labels), "units": self.population.n_units}
        return facts({**sizes, "treated": self.treated, "constraints": ", ".join(names) or "none"})
