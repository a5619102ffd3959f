"""Feasible designs to hold against one that is said to be the best."""

import numpy as np

from formulations.moments.conditional import evaluation_cost
from formulations.support.typing import Floats, Ints
from satopt.designs import Design, RandomizedDesign
from satopt.solvers.moments.families import Family, families
from satopt.solvers.moments.feasible_saturations import FeasibleSaturations
from satopt.solvers.moments.shapes import neighbours, widest
from satopt.solvers.moments.value import permuted_form
from satopt.solvers.program import Program

_KINDS = ("even split", "random designs", "near neighbours")
_EXACT, _SAMPLED, _COSTLY = 20, 5, 2  # rivals of each kind, by how they are evaluated
_COSTLY_ROW = 20_000


def randomized_rivals(
    program: Program, design: Design, rng: np.random.Generator
) -> dict[str, list[RandomizedDesign]]:
    """Return feasible designs by kind: "even split", "random designs" and "near neighbours"."""
    form, region = permuted_form(program), program.region
    population, clusters = region.setting.population, len(region.sizes)
    values, chances = design.saturation_distribution()
    order, middles = np.argsort(values), (np.arange(clusters) + 0.5) / clusters
    own = values[order[np.searchsorted(np.cumsum(chances[order]), middles)]]
    if population.layout.equal_sizes:
        found = _whole(families(region, form.symmetric), own, rng)
        groups = [[RandomizedDesign(population, s) for s in group] for group in found]
    else:
        costs = (evaluation_cost(m.population) for m in form.measures)
        cost = 20 * population.n_units if program.is_allocation else sum(costs)
        many = _COSTLY if cost > _COSTLY_ROW else _SAMPLED
        groups = _nominal(FeasibleSaturations(region, form.symmetric), own, many, rng)
    return {kind: list(group) for kind, group in zip(_KINDS, groups, strict=True)}


def _whole(found: list[Family], own: Floats, rng: np.random.Generator) -> list[Floats]:
    even, random, near = [], [], []
    for family in found:
        even.append(family.saturations(family.even()))
        options = len(family.options)
        start = _tally_near(family, own)
        for _ in range(_EXACT // len(found)):
            shares = np.bincount(rng.integers(options, size=4), rng.random(4), options)
            random.append(family.saturations(family.near(shares)))
            near.append(family.saturations(_exchanged(family, start, rng)))
    near = [saturations for saturations in near if not np.allclose(saturations, own)]
    return [np.unique(group, axis=0) for group in (even, random, near)]


def _tally_near(family: Family, saturations: Floats) -> Ints:
    counts = saturations * family.region.sizes
    slots = np.column_stack([counts, counts[::-1]])[: family.slots, : family.options.shape[1]]
    rows, repeats = np.unique(slots, axis=0, return_counts=True)
    nearest = [np.abs(family.options - row).sum(axis=1).argmin() for row in rows]
    return family.near(np.bincount(nearest, repeats, len(family.options)))


def _exchanged(family: Family, tally: Ints, rng: np.random.Generator) -> Ints:
    """Give two random slots other options, usually close to the ones they had."""
    if family.slots < 2:
        alike = np.flatnonzero(family.steps == family.total)
        return family.tally(rng.choice(alike, 1))
    a, b = rng.choice(np.repeat(np.arange(len(tally)), tally), 2, replace=False)
    c, d = family.exchanges(a, b)
    chances = 1 / np.where(c == a, 1e3, c - a) ** 2
    at = rng.choice(len(c), p=chances / chances.sum())
    return tally - family.tally(np.array([a, b])) + family.tally(np.array([c[at], d[at]]))


def _nominal(
    feasible: FeasibleSaturations, own: Floats, many: int, rng: np.random.Generator
) -> list[list[RandomizedDesign]]:
    even, extreme = np.full(feasible.clusters, feasible.centre), widest(feasible)
    random = [
        even + rng.random() * (rng.permutation(extreme) - even) * rng.random(len(even)) ** power
        for power in rng.random(many) ** 2
    ]
    nearby = feasible.designs(neighbours(feasible, own, 0.05))
    nearby = [design for design in nearby if not np.allclose(design.saturations, own)]
    near = [nearby[at] for at in rng.permutation(len(nearby))[:many]]
    return [feasible.designs([even]), feasible.designs(random), near]
