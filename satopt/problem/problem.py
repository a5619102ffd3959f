"""A population, an objective and constraints, put together."""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from formulations.constraints.base import Constraint
from formulations.forms.region import Region
from formulations.objectives.base import Formulation, term_name
from formulations.population import Population, checked
from formulations.population.setting import Setting
from formulations.support import checks
from formulations.support.display import Tabular, Text, facts
from formulations.support.errors import InputError, SolverError, UnsetParameter
from formulations.support.options import argument
from formulations.support.typing import Ints, override
from satopt._parallel import check_jobs
from satopt.designs import Design, DeterministicDesign
from satopt.designs.base import cluster_order
from satopt.evaluation import evaluate
from satopt.problem.compiling import Compiled, Compiler
from satopt.problem.conflicts import first_design
from satopt.problem.free_total import FreeTotal
from satopt.problem.route import automatic_route, automatic_solvers, solver_named
from satopt.problem.solution import Solution
from satopt.problem.solving import GRACE_SECONDS, run_route
from satopt.solvers import Program, Solver, SolverOptions, modelling, moments
from satopt.solvers.allocation.solver import allocation_cvxpy
from satopt.solvers.base import DEFAULT_GAP, OPTIMAL_GAP, relative_gap
from satopt.solvers.clock import Clock

_FOR_EVER = 1e9  # seconds; solvers' libraries refuse much larger limits


class Problem(Tabular):
    """Choose each cluster's saturation to minimise an objective. Problems are immutable.

    Parameters
    ----------
    population : Population
    objective : Formulation
    treated : float or int
        A share of the units, rounded to whole units (half a unit rounds down), or a count. A pair
        (low, high) of either leaves the total free in that range.
    constraints : sequence of Constraint

    Attributes
    ----------
    treated : int
        The number of units to treat. For a range, its middle.
    totals : tuple of int
        The fewest and the most that may be treated.

    Notes
    -----
    A cvxpy ``Parameter`` in the objective or a constraint is read each time the problem is used.
    """

    population: Population
    objective: Formulation
    constraints: tuple[Constraint, ...]
    treated: int
    totals: tuple[int, int]
    _asked: Any
    _compiler: Compiler
    _last: Compiled | None = None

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
        layout = population.layout
        if isinstance(treated, tuple | list):
            totals = checks.treated_range(treated, layout.n_units)
        else:
            totals = (layout.treated_count(treated),) * 2
        compiler = Compiler(population, objective, self.constraints)
        vars(self).update(totals=totals, treated=sum(totals) // 2, _compiler=compiler)
        # Building now shows a mistake where it was made; a parameter may still be set later.
        with suppress(UnsetParameter):
            vars(self)["treated"] = self._program.total

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Problem is immutable. Use problem.replace({name}=...).")

    def replace(self, **changes: Any) -> "Problem":
        """Return a copy with another ``population``, ``objective``, ``treated`` or ``constraints``.

        Examples
        --------
        >>> import satopt as so
        >>> problem = so.Problem(so.Population.from_icc(4, 10, icc=0.1), so.Variance())
        >>> problem.replace(treated=0.25).treated
        10
        """
        given = {name: getattr(self, name) for name in ("population", "objective", "constraints")}
        given["treated"] = self._asked
        for name in changes:
            checks.choice(name, "The argument of replace", list(given))
        return Problem(**(given | changes))

    @property
    def _compiled(self) -> Compiled:
        if (last := self._last) is None or last.is_stale:
            last = vars(self)["_last"] = self._compiler.compile(*self.totals)
        return last

    @property
    def _program(self) -> Program:
        return self._compiled.program

    def _free_total(self) -> FreeTotal | None:
        """Return what tries the totals in turn, unless there is one or the solver takes a range."""
        if self.totals[0] == self.totals[1] or self._program.is_allocation:
            return None
        return FreeTotal(self._compiler, self._program, *self.totals)

    def _start(self, clock: Clock) -> tuple[Program, Ints | None]:
        """Return the program and `first_design`, which is kept unless a time limit shaped it."""
        if free := self._free_total():
            return free.first_feasible(clock)
        known, program = self._compiled, self._program
        if program.randomized and known.known_feasible:
            return program, None
        # A user's function may read values that have changed since, so the counts are rechecked.
        if known.first is not None and program.region.contains(known.first):
            return program, known.first.copy()
        asked = argument("treated", self._asked)
        first = first_design(program, self._compiler.region, asked, clock)
        if program.randomized:
            known.known_feasible = True
        elif first is not None and clock.left > 0:
            # A copy, because solvers are handed the counts and may write to them.
            known.first, known.known_feasible = first.copy(), True
        return program, first

    @property
    def region(self) -> Region:
        """The total and the constraints as solvers read them, feasible or not."""
        return self._program.region

    def compile(self) -> Program:
        """Return what the solvers are given. Raises `InfeasibleError` if no design is feasible."""
        return self._program if self._compiled.known_feasible else self._start(Clock())[0]

    def explain(self) -> str:
        """Say in plain words what the problem is, which route ``"auto"`` takes and why."""
        population, (program, start) = self.population, self._start(Clock())
        lines = [
            f"Minimise {self.objective.name} over {len(population.labels):,} clusters, treating "
            f"{' to '.join(f'{n:,}' for n in dict.fromkeys(self.totals))} of "
            f"{population.layout.counted}."
        ]
        if names := [restriction.name for restriction in program.region.restrictions]:
            lines.append(f"Constraints: {', '.join(names)}.")
        if program.total_range != self.totals:
            lines.append(f"The totals are screened in turn. At {program.total:,}, for example:")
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
        if self.totals[0] < self.totals[1]:
            raise SolverError("cvxpy is given one total. Use problem.replace(treated=...) first.")
        if program.randomized:
            return moments.moment_cvxpy(program)
        reason = modelling.why_not_convex(program)
        if program.region.rows.charges is not None:
            reason = reason or "a charge for each treated cluster is not convex"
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
        start: Design | Solution | None = None,
    ) -> Solution:
        """Find a design in whole units that meets every constraint.

        Parameters
        ----------
        solver : str or Solver
            ``"auto"`` combines solvers as `explain` says. ``"osqp"``, ``"clarabel"``,
            ``"slsqp"``, ``"vertex"``, ``"search"``, ``"moments"``, ``"allocation"``, ``"highs"``,
            ``"scip"`` or your own runs alone, and its result is rounded.
        seed : int
            The same seed gives the same design, unless the time limit cuts in.
        time_limit : float, optional
            Seconds after which to return the best design so far.
        n_jobs : int
            Workers for the search, through joblib. The result does not depend on it.
        gap : float
            Stop searching once the design is proved to be within this share of the optimum.
        start : Design or Solution, optional
            A design to begin from, such as the solution of a similar problem. If it is feasible,
            the result is no worse.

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
        limit = math.inf if limit > _FOR_EVER else limit
        chosen = None if isinstance(solver, str) and solver == "auto" else solver_named(solver)
        seed, gap = checks.whole(seed, "seed"), checks.number(gap, "gap", 0, 1)
        clock, n_jobs = Clock.after(limit), check_jobs(n_jobs)
        options = SolverOptions(seed, n_jobs, clock, gap=gap)
        start = start.design if isinstance(start, Solution) else start
        if start is not None:
            cluster_order(self.population, start)
        if free := self._free_total():
            found = free.solve(chosen, options, start)
        else:
            first = self._start(Clock.after(max(limit, GRACE_SECONDS)))[1]
            solvers = [chosen] if chosen else automatic_solvers(program, first)
            found = run_route(program, solvers, replace(options, start=first), start)
            self._compiled.known_feasible = True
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
        low, high = self.totals
        treated = self.treated if low == high else f"{low:,} to {high:,}"
        return facts({**sizes, "treated": treated, "constraints": ", ".join(names) or "none"})
