"""Find the best randomized design: a list of saturations to permute at random over the clusters.

With clusters of one size, every permutation treats the same total. Given the permutation, the
squared bias and the variance are polynomials of degree four in the deviations x = π − μ. Averaging
over permutations leaves a symmetric polynomial, and because the deviations add up to 0 it depends
on them only through their central moments: it is linear in μ2, μ2², μ3 and μ4. A design is then
just the number of clusters that take each count. `whole` finds the best by enumeration or by branch
and bound, and proves a lower bound.

With clusters of several sizes, the total changes with the permutation and the estimator divides by
it, so there is no such polynomial. `sampled` compares lists with two or three distinct saturations
on sampled permutations and refines the best. That is a heuristic, and `bound` says how far it can
be from the optimum.
"""

import numpy as np

from formulations.support.errors import SolverError
from satopt.designs import RandomizedDesign
from satopt.solvers.base import SolverOptions, SolverResult
from satopt.solvers.moments.bound import unequal_bound
from satopt.solvers.moments.families import families
from satopt.solvers.moments.feasible_saturations import FeasibleSaturations
from satopt.solvers.moments.sampled import best_saturations
from satopt.solvers.moments.value import MomentPolynomial, permuted_form, randomized_value
from satopt.solvers.moments.whole import best_counts
from satopt.solvers.program import Program

_NONE = "No randomized design treats that many units and meets the constraints."


class Moments:
    """Find the saturations that are best to permute at random over the clusters."""

    name = "moments"

    def solve(self, program: Program, options: SolverOptions) -> SolverResult:
        """Return the design, a lower bound and a note on how the limits were read."""
        if program.is_allocation:
            raise SolverError(
                "The moments solver is for the difference in means. Use 'allocation'."
            )
        if program.region.setting.population.layout.equal_sizes:
            return _whole_counts(program, options)
        feasible = FeasibleSaturations(program.region, permuted_form(program).symmetric)
        if not feasible.exists():
            raise SolverError(_NONE)
        design, timed_out = best_saturations(program, feasible, options)
        bound = unequal_bound(permuted_form(program), feasible)
        return SolverResult(
            design=design, bound=bound, timed_out=timed_out, note=_note(feasible, design)
        )


def describe(program: Program) -> str:
    """Return the route that `Moments` takes, and why."""
    form, region = permuted_form(program), program.region
    kind = "symmetric saturations" if form.symmetric else "saturations"
    if not region.setting.population.layout.equal_sizes:
        return (
            "The clusters differ in size, so a randomized design's error has no closed form. "
            f"Lists of {kind} with two or three levels are compared on sampled first stages and "
            "the best is refined. A lower bound says how far from optimal it can be."
        )
    lists = [family.listed() for family in families(region, form.symmetric)]
    sizes = [len(picks) for picks in lists if picks is not None]
    route = "Branch and bound on how many clusters take each count finds the best, with a bound."
    if len(sizes) == len(lists):
        route = f"The feasible lists of {kind} are few, so all are compared."
    return (
        f"The clusters have one size, so the {'exact' if form.exact else 'asymptotic'} error is a "
        f"polynomial in the second, third and fourth moments of the saturations. {route}"
    )


def _whole_counts(program: Program, options: SolverOptions) -> SolverResult:
    form, region = permuted_form(program), program.region
    objective, clusters = MomentPolynomial(form, region.total), len(region.sizes)
    found = [best_counts(f, objective, options.clock) for f in families(region, form.symmetric)]
    if not found:
        raise SolverError(_NONE)
    best = min(found, key=lambda one: one.value)
    design = RandomizedDesign(region.setting.population, best.saturations)
    bound = min(one.bound for one in found)
    if bound >= best.value - 1e-15 * objective.linear[:, 0].max():
        # The same number as the caller will compute, so that float error leaves no gap near 0.
        bound = randomized_value(program, design)[0]
    note = ""
    if form.symmetric and 2 * region.total % clusters:
        note = (
            f"No whole counts are exactly symmetric about {region.total / clusters:.6g} units per "
            "cluster, so each pair of counts is symmetric to within one unit."
        )
    timed_out = any(one.timed_out for one in found)
    bound = max(bound, form.floor)
    return SolverResult(design=design, bound=bound, timed_out=timed_out, note=note)


def _note(feasible: FeasibleSaturations, design: RandomizedDesign) -> str:
    low = high = design.saturations
    if design.rounding == "clusters":
        low, high = np.floor(low + 1e-9), np.ceil(high - 1e-9)
    fewest, most = (
        int(low[::-1] @ feasible.sizes + 1e-6),
        int(np.ceil(high @ feasible.sizes - 1e-6)),
    )
    total, expected, notes = feasible.region.total, design.expected_treated, []
    if fewest < most:
        notes.append(
            "The clusters differ in size, so the total is met in expectation: one draw treats "
            f"from {fewest:,} to {most:,} units."
        )
    if abs(expected - total) > 0.5 + 1e-6:
        notes.append(
            f"The expected total is {expected:,.1f}, the nearest to {total:,} that Levels allow."
        )
    if feasible.limits.before_rounding:
        notes.append(
            "The constraints apply to the saturations before rounding, which moves a cluster's "
            "count by less than one unit."
        )
    return " ".join(notes)
