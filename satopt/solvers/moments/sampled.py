"""Clusters of several sizes: the search for the best nominal saturations."""

from collections.abc import Iterable
from itertools import chain, takewhile

from formulations.support.errors import SolverError
from formulations.support.typing import Floats
from satopt.designs import RandomizedDesign
from satopt.solvers.base import SolverOptions
from satopt.solvers.moments.feasible_saturations import FeasibleSaturations
from satopt.solvers.moments.shapes import first_shapes, neighbours
from satopt.solvers.moments.successive_halving import SuccessiveHalving
from satopt.solvers.moments.unbiased import unbiased_design
from satopt.solvers.moments.value import permuted_form, randomized_value
from satopt.solvers.program import Program

_STEPS = (0.12, 0.06, 0.03, 0.015)
_FINER_STEPS = (0.007, 0.003)  # for a squared bias, which is steep next to its own size
_FINALISTS = 3
_MOST_LISTED = 200
_FEW_CLUSTERS = 4
# First stages per round, relative to one call of evaluate.
_FIRST_EFFORT, _STEP_EFFORT, _FINAL_EFFORT = 0.6, 0.2, 1.0
_MOST_EXACT = 500


def best_saturations(
    program: Program, feasible: FeasibleSaturations, options: SolverOptions
) -> tuple[RandomizedDesign, bool]:
    """Return the best design found, and whether time ran out.

    The samples are not those of `evaluate`, so the winner's reported value is not flattered by
    its having been chosen.
    """
    halving = SuccessiveHalving(permuted_form(program), program.total, options.seed, options.clock)

    def designs_near(shapes: Iterable[Floats]) -> list[RandomizedDesign]:
        return feasible.designs(takewhile(lambda _: not options.clock.expired, shapes))

    textbook = feasible.textbook()
    # On levels, the least bias is at whichever list happens to cancel, and has no typical shape.
    every = (feasible.listed() or []) if halving.biases else []
    shapes = chain(first_shapes(feasible), every if len(every) <= _MOST_LISTED else [])
    if not (candidates := _distinct(textbook + designs_near(shapes))):
        raise SolverError(
            "No saturations were found on the Levels that keep within the Budget and fill both "
            "arms in every draw. Add a level near the treated share, or raise the limit."
        )
    if len(candidates) == 1:
        return candidates[0], options.clock.expired
    leaders = halving.best(candidates, _FINALISTS, _FIRST_EFFORT)

    def refine(design: RandomizedDesign) -> RandomizedDesign:
        for step in _STEPS + _FINER_STEPS * bool(halving.biases):
            nearby = designs_near(neighbours(feasible, design.saturations, step))
            (design,) = halving.best(_distinct([design, *nearby]), 1, _STEP_EFFORT)
        return design

    # With few clusters, rounding gives the bias several local minima, and scoring is exact.
    several = halving.biases and feasible.clusters <= _FEW_CLUSTERS
    refined, *others = map(refine, leaders if several else leaders[:1])
    if halving.timed_out:
        return refined, True
    # A textbook design that was unlucky in an early round gets a second chance.
    finalists = _distinct([refined, *others, *leaders, *textbook])
    if len(halving.biases) == 1:
        seen = [*candidates, refined, *others]
        finalists += unbiased_design(halving.biases[0], feasible, seen, options.seed, options.clock)
    if all(design.list_first_stages(_MOST_EXACT) for design in finalists):
        exact = [randomized_value(program, design) for design in finalists]
        if not any(error for _, error in exact):
            return finalists[exact.index(min(exact))], False
    return halving.best(finalists, 1, _FINAL_EFFORT)[0], halving.timed_out


def _distinct(designs: list[RandomizedDesign]) -> list[RandomizedDesign]:
    found: dict[tuple[bytes, bool], RandomizedDesign] = {}
    for design in designs:
        saturations = design.saturations.round(9)
        splits_none = design.rounding == "clusters" and bool((saturations % 1).any())
        found.setdefault((saturations.tobytes(), splits_none), design)
    return list(found.values())
