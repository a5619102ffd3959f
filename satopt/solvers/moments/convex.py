"""The symmetric family, with fractional counts, as a cvxpy problem in two moments.

Pairs of clusters lie at distances of up to r on either side of the treated share, so μ3 is 0 and
s μ2² ≤ μ4 ≤ r² μ2. Here s is 1, or M / (M − 1) if an odd cluster out stays at the mean.

One measure is linear in μ4, so μ4 is at one end of that range and a quadratic in μ2 is left. If the
quadratic is concave, its minimum is at an end of μ2's range, where it meets its chord. Either way
the program is a QP. A worst case of several measures keeps both moments, and needs a cone.
"""

from typing import Any

import numpy as np

from formulations.support.errors import SolverError
from formulations.support.options import argument
from formulations.support.typing import Floats
from satopt.designs import RandomizedDesign
from satopt.solvers import modelling
from satopt.solvers.base import SolverOptions, SolverResult
from satopt.solvers.moments.families import Family, families
from satopt.solvers.moments.value import MomentPolynomial, permuted_form
from satopt.solvers.program import Program

# Taken off a solver's optimum, as a share of the objective's scale: 100 times its tolerance.
_MARGIN = 1e-6


class _Relaxed:
    """The objective, and the range of the moments, of a program that has a cvxpy form."""

    def __init__(self, program: Program, fix: str) -> None:
        form, region = permuted_form(program), program.region
        if not region.setting.population.layout.equal_sizes:
            raise SolverError(
                "With clusters of several sizes the error of a randomized design is not a function "
                f"of its moments, so there is no cvxpy form. Use {fix}."
            )
        if not form.symmetric:
            raise SolverError(
                "RandomizedMoments also depends on μ3, so it is not a program in μ2 and μ4. "
                f"Use {fix}, or SymmetricMoments."
            )
        self.objective, self._fix = MomentPolynomial(form, region.total), fix
        share, clusters = region.setting.share, len(region.sizes)
        room = min(share - program.lower[0], program.upper[0] - share)
        self.radius = max(room, 0) if clusters > 1 else 0
        self.stretch = clusters / (clusters - clusters % 2) if clusters > 1 else 1
        self.widest = self.radius**2 / self.stretch
        sizes = np.abs(self.objective.linear) @ [1, self.widest, 0, self.widest**2]
        self.scale = float((sizes + np.abs(self.objective.square) * self.widest**2).max()) or 1.0

    def in_two_moments(self, scale: float = 1.0) -> tuple[Any, Any, Any]:
        """Return the program, with its objective divided by ``scale``, and its μ2 and μ4."""
        import cvxpy as cp

        constant, slope, _, fourth = self.objective.linear.T
        noise = 1e-12 * np.abs(self.objective.linear[:, 1:]).max(axis=1)
        mu2, square = cp.Variable(name="mu2", nonneg=True), self.objective.square
        least, most = self.stretch * cp.square(mu2), self.radius**2 * mu2
        if (square >= -noise).all():
            mu4 = other = cp.Variable(name="mu4", nonneg=True)
            limits = [least <= mu4, mu4 <= most]
        elif ((square := square + self.stretch * fourth) >= -noise).all():
            other = cp.Variable(name="excess", nonneg=True)
            limits = [(mu4 := least + other) <= most]
        else:
            raise SolverError(
                "The objective is concave in μ2, the variance of the saturations, so cvxpy cannot "
                f"take it. Use {self._fix}, which does not need convexity."
            )
        terms = constant + slope * mu2 + np.maximum(square, 0) * cp.square(mu2) + fourth * other
        return cp.Problem(cp.Minimize(cp.max(terms) / scale), limits), mu2, mu4

    def in_one_moment(self, scale: float) -> tuple[Any, Any, Any]:
        """Return the same for one measure, as a QP."""
        import cvxpy as cp

        (constant, slope, _, fourth), square = self.objective.linear[0], self.objective.square[0]
        part = cp.Variable(nonneg=True)
        mu2 = self.widest * part
        if fourth >= 0:
            mu4, square = self.stretch * cp.square(mu2), square + self.stretch * fourth
        else:
            mu4, slope = self.radius**2 * mu2, slope + self.radius**2 * fourth
        curve = square * self.widest**2 * (cp.square(part) if square > 0 else part)
        value = constant + slope * mu2 + curve
        return cp.Problem(cp.Minimize(value / scale), [part <= 1]), mu2, mu4


def moment_cvxpy(program: Program) -> Any:
    """Return the program in μ2 and μ4, or raise `SolverError` if it is not convex.

    The variables are ``mu2`` and ``mu4``. Where only that is convex, the second is ``excess``:
    how far μ4 is above the least that μ2 allows. Gaps between levels are left out.
    """
    return _Relaxed(program, "solve()").in_two_moments()[0]


def solve_in_moments(program: Program, name: str, options: SolverOptions) -> SolverResult:
    """Solve for the moments with ``"osqp"`` or ``"clarabel"``, and round them to whole counts."""
    relaxed, region = _Relaxed(program, argument("solver", "moments")), program.region
    objective, single = relaxed.objective, len(relaxed.objective.square) == 1
    if name == "osqp" and not single:
        raise SolverError(
            f"osqp needs a quadratic objective, and a worst case is not one. Use "
            f"{argument('solver', 'clarabel')} or 'moments'."
        )
    problem, *moments = (relaxed.in_one_moment if single else relaxed.in_two_moments)(relaxed.scale)
    status = modelling.run(problem, name.upper(), options.clock)
    if any(moment.value is None for moment in moments):
        raise SolverError(f"{name} stopped as {status}. Use {argument('solver', 'moments')}.")
    mu2, mu4 = (max(float(moment.value), 0.0) for moment in moments)
    if not (lists := [_rounded(family, mu2, mu4) for family in families(region, True)]):
        raise SolverError("No symmetric design treats that many units and meets the constraints.")
    deviations = np.array(lists) - region.setting.share
    best = lists[objective((deviations[..., None] ** [2, 3, 4]).mean(axis=1)).argmin()]
    bound, note = permuted_form(program).floor, ""
    if 2 * region.total % len(region.sizes):
        note = "No whole counts are exactly symmetric, so the program in the moments is no bound."
    elif status == "optimal":
        reached = float(objective(np.array([mu2, 0, mu4])))
        bound = max(bound, min(reached, relaxed.scale * problem.value) - _MARGIN * relaxed.scale)
    design = RandomizedDesign(region.setting.population, best)
    late = status != "optimal" and options.clock.expired
    return SolverResult(design=design, bound=bound, timed_out=late, note=note)


def _rounded(family: Family, mu2: float, mu4: float) -> Floats:
    """Put some pairs at the one distance that gives these moments, and the rest at the mean."""
    outer = max(2 * mu4 / (mu2 or 1) / len(family.region.sizes), mu2 / family.slots)
    # What each slot should add to μ2. Its rounding error is carried on to the next.
    wanted = np.clip(mu2 - outer * np.arange(family.slots), 0, outer)
    steps, adds = np.repeat(family.steps, family.even()), family.powers[:, 0]
    alike = {step: np.flatnonzero(family.steps == step) for step in set(steps.tolist())}
    picks, carried = [], 0.0
    for step, want in zip(steps.tolist(), wanted, strict=True):
        picks.append(alike[step][np.abs(adds[alike[step]] - want - carried).argmin()])
        carried += want - adds[picks[-1]]
    return family.saturations(family.tally(np.array(picks)))
