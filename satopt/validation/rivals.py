"""Feasible designs that a good one should not lose to."""

from typing import NamedTuple

import numpy as np

from formulations.moments.conditional import evaluation_cost
from formulations.typing import Floats, Ints
from satopt.designs import Design, DeterministicDesign
from satopt.designs.evaluation import affordable_rows
from satopt.solvers import Program, moments
from satopt.solvers.clock import Clock
from satopt.solvers.feasibility import nearest_feasible
from satopt.solvers.milp import Empty
from satopt.solvers.moves import Moves
from satopt.solvers.totals import round_to_total

EVEN_SPLIT = "even split"

_WORK = 300_000_000
_NEIGHBOURS = (60, 2000)
_SCREENING = 10  # how many times fewer first stages rank the rivals than score the best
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
        rough = affordable_rows(evaluation_cost(population), design) // _SCREENING + 2
        for family, designs in moments.randomized_rivals(program, design, rng).items():
            if designs:
                pick = min(designs, key=lambda each: moments.randomized_value(program, each, rough))
                value, error = moments.randomized_value(program, pick)
                rivals.append(Rival(family, pick, value, error, len(designs)))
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
    if isinstance(design, DeterministicDesign):
        near = Moves(region).propose(design.counts_on(region.setting.population), rng, tries)
        families["near neighbours"] = near[region.admits(near)]
    return families


def _repaired(program: Program, targets: Floats) -> Ints:
    try:
        found = [nearest_feasible(program.region, t, Clock.after(_REPAIR_SECONDS)) for t in targets]
    except Empty:
        found = []
    return np.array([counts for counts in found if counts is not None], dtype=int)
