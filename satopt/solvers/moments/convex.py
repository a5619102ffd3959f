"""The symmetric family, with fractional counts, as a cvxpy problem in two moments."""

from typing import Any

import numpy as np

from formulations.support.errors import SolverError
from satopt.solvers.moments.value import MomentPolynomial, permuted_form
from satopt.solvers.program import Program


def moment_cvxpy(program: Program) -> Any:
    """Return the program in μ2 and μ4, or raise `SolverError` if it is not convex.

    The variables are ``mu2`` and ``mu4``. Where only that is convex, the second is ``excess``:
    how far μ4 is above the least that μ2 allows. Gaps between levels are left out.
    """
    import cvxpy as cp

    form, region = permuted_form(program), program.region
    if not region.setting.population.layout.equal_sizes:
        raise SolverError(
            "With clusters of several sizes the error of a randomized design is not a function of "
            "its moments, so there is no cvxpy form. Use solve()."
        )
    if not form.symmetric:
        raise SolverError(
            "RandomizedMoments also depends on μ3, so it is not a program in μ2 and μ4. "
            "Use solve(), or SymmetricMoments."
        )
    objective, clusters = MomentPolynomial(form, region.total), len(region.sizes)
    share = region.setting.share
    radius = max(min(share - program.lower[0], program.upper[0] - share), 0) if clusters > 1 else 0
    # An odd cluster out stays at the mean, so the others must spread further.
    stretch = clusters / (clusters - clusters % 2) if clusters > 1 else 1
    constant, slope, _, fourth = objective.linear.T
    noise = 1e-12 * np.abs(objective.linear[:, 1:]).max(axis=1)

    mu2, square = cp.Variable(name="mu2", nonneg=True), objective.square
    if (square >= -noise).all():
        other = cp.Variable(name="mu4", nonneg=True)
        limits = [stretch * cp.square(mu2) <= other, other <= radius**2 * mu2]
    elif ((square := square + stretch * fourth) >= -noise).all():
        other = cp.Variable(name="excess", nonneg=True)
        limits = [stretch * cp.square(mu2) + other <= radius**2 * mu2]
    else:
        raise SolverError(
            "The objective is concave in μ2, the variance of the saturations, so cvxpy cannot "
            "take it. Use solve(), which does not need convexity."
        )
    terms = constant + slope * mu2 + np.maximum(square, 0) * cp.square(mu2) + fourth * other
    return cp.Problem(cp.Minimize(cp.max(terms)), limits)
