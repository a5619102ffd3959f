"""Convex objectives, through cvxpy."""

from dataclasses import dataclass

import numpy as np

from formulations.forms.quartic import Quartic
from formulations.support.errors import SolverError
from formulations.support.options import argument
from formulations.support.typing import Floats
from satopt.solvers import modelling
from satopt.solvers.allocation.solver import Allocation
from satopt.solvers.base import SolverOptions, SolverResult
from satopt.solvers.bounds.dual import dual_bound
from satopt.solvers.moments.convex import solve_in_moments
from satopt.solvers.program import Program
from satopt.solvers.totals import fit_total

# Taken off Clarabel's optimum, as a share of the objective's scale: 100 times its tolerance.
_MARGIN = 1e-6


@dataclass
class ConvexSolver:
    """OSQP, which takes quadratic programs, or Clarabel, which takes any convex one.

    Both solve the relaxation to fractional counts, whose optimum is a bound. For
    `SymmetricMoments`, that is the program in the moments of the saturations.
    """

    name: str

    def solve(self, program: Program, options: SolverOptions) -> SolverResult:
        """Return the relaxation's optimum."""
        if program.is_allocation and self.name == "clarabel":
            return Allocation(improve=False).solve(program, options)
        if program.randomized and not program.is_allocation:
            return solve_in_moments(program, self.name, options)
        fix = f"Use {argument('solver', 'auto')}."
        if reason := modelling.why_not_convex(program):
            raise SolverError(f"{self.name} needs a convex problem, but {reason}. {fix}")
        scale = program.scale / len(program.sizes)
        problem, pi = modelling.as_cvxpy(program, 1 / scale)
        if self.name == "osqp" and not problem.is_qp():
            raise SolverError(f"osqp needs a quadratic objective and linear constraints. {fix}")
        status = modelling.run(problem, self.name.upper(), options.clock)
        if pi.value is None:
            return SolverResult(timed_out=options.clock.expired, note=f"it stopped as {status}")
        point = np.clip(pi.value, program.lower, program.upper)
        bound = _tangent_bound(program, point, options)
        if status == "optimal" and not _tangent_suffices(program):
            # No tangent is tight at a kink or a nonlinear limit, so use the solver's certificate.
            value, claimed = program.value(point), scale * problem.value
            margin = _MARGIN * (program.scale + abs(claimed))
            if np.isfinite(value) and abs(value - claimed) <= margin:
                bound = max(bound, min(value, claimed) - margin)
        return SolverResult(point, bound, status != "optimal" and options.clock.expired)


def _tangent_suffices(program: Program) -> bool:
    return isinstance(program.form, Quartic) and not program.region.curves


def _tangent_bound(program: Program, point: Floats, options: SolverOptions) -> float:
    """Bound a convex objective by its tangent plane, which needs no trust in the solver."""
    if not isinstance(program.form, Quartic):
        return -np.inf
    region = program.region
    # The curvature was judged with the total fixed, so the point must have it exactly.
    point = fit_total(region, point * region.sizes) / region.sizes
    plane = Quartic.tangent(program.form, point, region.setting.share)
    return dual_bound(plane, region, program.value(point), options.clock).bound
