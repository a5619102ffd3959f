"""A region and a convex objective as a cvxpy problem."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from formulations.forms.region import Region
from formulations.support.errors import SolverError
from formulations.support.options import argument
from formulations.support.typing import Expression
from satopt._quiet import interruptible, quiet
from satopt.solvers.clock import Clock
from satopt.solvers.program import Program

_SETTINGS: dict[str, dict[str, Any]] = {
    "OSQP": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iter": 50_000, "polishing": True},
    "CLARABEL": {},
    "HIGHS": {},
}


def why_not_convex(program: Program) -> str | None:
    """Return what keeps the relaxation to fractional counts from being a convex problem."""
    if not program.curvature.is_convex:
        return f"the objective is {program.form.kind}, {program.curvature.value}"
    if not all(curve.is_convex for curve in program.region.curves):
        return "a SmoothConstraint is not known to be convex"
    return None


def variable_in(region: Region) -> tuple[Expression, list[Expression]]:
    """Return the saturations and their convex limits. Gaps between levels are left out."""
    import cvxpy as cp

    sizes, rows = region.sizes, region.linear_rows
    pi, typical = cp.Variable(len(sizes), name="pi", nonneg=True), sizes.mean()
    limits = [
        (sizes / typical) @ pi == region.total / typical,
        pi >= region.lower / sizes,
        pi <= region.upper / sizes,
    ]
    for sign, side in ((-1, rows.low), (1, rows.high)):
        if len(used := np.flatnonzero(np.isfinite(side))):
            matrix = rows.matrix[used]
            largest = abs(matrix).max(axis=1).toarray().ravel()
            scale = sign / np.where(largest > 0, largest, 1)
            limits.append(matrix.multiply(scale[:, None]).tocsr() @ pi <= scale * side[used])
    limits += [c for curve in region.curves if curve.is_convex for c in curve.expressions(pi)]
    return pi, limits


def as_cvxpy(program: Program, scale: float = 1.0) -> tuple[Any, Expression]:
    """Return the relaxation of a convex program, with its objective scaled, and its variable."""
    import cvxpy as cp

    pi, limits = variable_in(program.region)
    return cp.Problem(cp.Minimize(program.form.expression(pi, program.region, scale)), limits), pi


def is_piecewise_linear(limit: Expression) -> bool:
    """Return whether a cvxpy constraint can be written as linear ones."""
    from cvxpy.constraints import Equality, Inequality

    return isinstance(limit, Equality | Inequality) and limit.expr.is_pwl()


def is_mixed_integer_linear(program: Program) -> bool:
    """Return whether a convex program's objective and constraints are all piecewise linear."""
    pi, limits = variable_in(program.region)
    objective = program.form.expression(pi, program.region, 1.0)
    return all(map(is_piecewise_linear, limits)) and objective.is_pwl()


def run(problem: Any, solver: str, clock: Clock, **settings: Any) -> str:
    """Solve a cvxpy problem with a named solver, and return cvxpy's status."""
    limit = {"time_limit": max(clock.left, 1e-3)} if np.isfinite(clock.left) else {}
    settings = _SETTINGS[solver] | limit | settings
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"), quiet():
            # The status says the same as the warning about accuracy, and callers read it.
            warnings.simplefilter("ignore", UserWarning)
            if solver == "OSQP":
                _run_osqp(problem, settings)
            else:
                interruptible(partial(problem.solve, solver=solver, **settings))
    except Exception as error:  # cvxpy lets its solvers' and ARPACK's own exceptions through
        raise SolverError(
            f"{solver} failed on this problem. Try {argument('solver', 'auto')}."
        ) from error
    return str(problem.status)


def _run_osqp(problem: Any, settings: dict[str, Any]) -> None:
    """Solve step by step: OSQP takes Ctrl-C for itself, and cvxpy would call that a failure."""
    data, chain, inverse = problem.get_problem_data("OSQP")
    result = chain.solve_via_data(problem, data, solver_opts=settings)
    if result.info.status == "interrupted":
        raise KeyboardInterrupt
    problem.unpack_results(result, chain, inverse)
