"""Feasible designs that a good one should not lose to."""

from typing import NamedTuple

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.designs import Design, DeterministicDesign, blocked
from satopt.designs.base import cluster_order
from satopt.designs.sampling import rough_rows
from satopt.solvers import Program, Search, SolverOptions, moments
from satopt.solvers.climbing import climb, scorer
from satopt.solvers.clock import Clock
from satopt.solvers.feasibility import nearest_feasible
from satopt.solvers.milp import Empty
from satopt.solvers.moves import Moves
from satopt.solvers.totals import round_to_total

EVEN_SPLIT = "even split"

_WORK = 300_000_000
_NEIGHBOURS = (60, 2000)
_REPAIRS = 2
_REPAIR_SECONDS = 5.0


class Rival(NamedTuple):
    """The best of a family of rivals, by formula."""

    family: str
    design: Design
    value: float
    error: float
    tried: int


def best_rivals(program: Program, design: Design, rng: np.random.Generator) -> list[Rival]:
    """Screen the even split, random designs and near neighbours; return the best of each."""
    rivals, population = [], program.region.setting.population
    if program.randomized:
        rough = rough_rows(population, design)
        for family, designs in moments.randomized_rivals(program, design, rng).items():
            if (blocks := design.block_labels()) is not None:
                # A rival that ignored the blocks could not be fielded in the design's place.
                by_cluster = dict(
                    zip(population.labels, blocks[cluster_order(population, design)], strict=True)
                )
                designs = [blocked(population, each, by_cluster) for each in designs]
            if designs:
                pick = min(designs, key=lambda each: moments.randomized_value(program, each, rough))
                value, error = moments.randomized_value(program, pick)
                rivals += [Rival(family, pick, value, error, len(designs))] * (value < np.inf)
        return rivals
    for family, counts in _families(program, design, rng).items():
        if len(counts):
            values = program.form.values(counts / program.sizes)
            best = DeterministicDesign(population, counts[values.argmin()])
            rivals.append(Rival(family, best, float(values.min()), 0.0, len(counts)))
    return rivals


def _families(program: Program, design: Design, rng: np.random.Generator) -> dict[str, Ints]:
    region, sizes = program.region, program.sizes
    cost = program.form.cost + sum(curve.cost for curve in region.curves)
    tries = int(np.clip(_WORK // cost, *_NEIGHBOURS))
    # From nearly even to whole clusters.
    pulls = rng.uniform(0, 1.3, tries // 10).clip(max=1)
    targets = [(1 - pull) * region.middle * sizes + pull * program.corner(rng) for pull in pulls]
    rounded = [round_to_total(region, target) for target in targets]
    random = np.array([c for c in rounded if c is not None], dtype=int).reshape(-1, len(sizes))
    random = random[region.admits(random)]
    if not len(random):
        random = _repaired(program, np.array(targets[:_REPAIRS]) / sizes)
    even = _repaired(program, np.full((1, len(sizes)), region.setting.share))
    families = {EVEN_SPLIT: even, "random designs": random}
    if design.is_deterministic:
        counts = design.first_stages(1, 0)[0, cluster_order(region.setting.population, design)]
        families["near neighbours"] = _neighbours(program, counts, tries, rng)
    return families


def _neighbours(program: Program, counts: Ints, tries: int, rng: np.random.Generator) -> Ints:
    """Return designs one move away, and the end of a descent: many small gains can add up."""
    region, clock = program.region, Clock()
    near = Moves(region).propose(counts, rng, tries)
    near = near[region.admits(near)]
    if not region.contains(counts):
        return near
    if len(near):
        end = climb(scorer(program.form, program.sizes, clock), region, counts, rng, tries, clock)
    else:
        # Under equalities no single move may be feasible, but the search passes through others.
        options = SolverOptions(int(rng.integers(2**32)), start=counts)
        found = Search(effort=0.05).solve(program, options).saturations
        end = np.rint(found * program.sizes).astype(np.int64)
    return np.vstack([near, end]) if (end != counts).any() or not len(near) else near


def _repaired(program: Program, targets: Floats) -> Ints:
    try:
        found = [nearest_feasible(program.region, t, Clock.after(_REPAIR_SECONDS)) for t in targets]
    except Empty:
        found = []
    return np.array([counts for counts in found if counts is not None], dtype=int)
