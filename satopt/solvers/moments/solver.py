"""The solver of the programs that choose a randomized design."""

import numpy as np

from formulations.support.errors import SolverError
from satopt.designs import RandomizedDesign
from satopt.solvers.base import SolverOptions, SolverResult
from satopt.solvers.moments.families import families
from satopt.solvers.moments.sampled import best_saturations
from satopt.solvers.moments.space import Space
from satopt.solvers.moments.value import Polynomial, permuted_form, randomized_value
from satopt.solvers.moments.whole import best_counts
from satopt.solvers.program import Program

_NONE = "No randomized design treats that many units and meets the constraints."


class Moments:
    """Find the saturations that are best to deal to the clusters in random order."""

    name = "moments"

    def solve(self, program: Program, options: SolverOptions) -> SolverResult:
        """Return the design, a lower bound and a note on how the limits were read."""
        if program.region.setting.population.layout.equal_sizes:
            return _whole_counts(program, options)
        space = Space(program.region, permuted_form(program).symmetric)
        if not space.exists():
            raise SolverError(_NONE)
        design, timed_out = best_saturations(program, space, options)
        return SolverResult(
            design=design, bound=0.0, timed_out=timed_out, note=_note(space, design)
        )


def describe(program: Program) -> str:
    """Return the route that `Moments` takes, and why."""
    form, region = permuted_form(program), program.region
    kind = "symmetric saturations" if form.symmetric else "saturations"
    if not region.setting.population.layout.equal_sizes:
        return (
            "The clusters differ in size, so a randomized design's error has no closed form. "
            f"Lists of {kind} with two or three levels are compared on sampled first stages and "
            "the best is refined; it is not proved optimal."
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
    objective, clusters = Polynomial(form, region.total), len(region.sizes)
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
    bound = max(bound, 0.0) if form.exact else bound
    return SolverResult(design=design, bound=bound, timed_out=timed_out, note=note)


def _note(space: Space, design: RandomizedDesign) -> str:
    low = high = design.saturations
    if design.rounding == "clusters":
        low, high = np.floor(low + 1e-9), np.ceil(high - 1e-9)
    fewest, most = int(low[::-1] @ space.sizes + 1e-6), int(np.ceil(high @ space.sizes - 1e-6))
    total, expected, notes = space.region.total, design.expected_treated, []
    if fewest < most:
        notes.append(
            "The clusters differ in size, so the total is met in expectation: one draw treats "
            f"from {fewest:,} to {most:,} units."
        )
    if abs(expected - total) > 0.5 + 1e-6:
        notes.append(
            f"The expected total is {expected:,.1f}, the nearest to {total:,} that Levels allow."
        )
    if {"Bounds", "Levels"} & {restriction.name for restriction in space.region.restrictions}:
        notes.append(
            "The constraints apply to the saturations before rounding, which moves a cluster's "
            "count by less than one unit."
        )
    return " ".join(notes)
