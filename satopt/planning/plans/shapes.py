"""Other ways in which spillover may work than the one that is stated, each at strength 1."""

import numpy as np

from formulations.estimators.assignments import Assignments
from formulations.estimators.effect import Effect
from formulations.population import Population
from formulations.population.graph import neighbours_mean
from formulations.support.typing import Floats

SHAPES = {
    "any neighbour": "one treated neighbour gives all the spillover",
    "two steps": "the spillover comes from neighbours' neighbours",
    "whole cluster": "the spillover reaches the whole cluster, and does not follow the graph",
    "untreated only": "only the untreated feel the spillover",
}


def patterns(batch: Assignments) -> list[Floats]:
    """Return what each unit feels in each draw, under each shape."""
    population, z, exposure = batch.population, batch.z, batch.exposure
    mates = (
        exposure if population.network is None else neighbours_mean(population.everyone, None, z)
    )
    return [
        1.0 * (exposure > 1e-12),
        population.neighbours_mean(exposure),
        mates,
        exposure - z * exposure,
    ]


def true_values(population: Population, effect: Effect) -> Floats:
    """Return the estimand under each shape, if neighbours are treated at random."""
    layout, linked, eligible = population.everyone, population.linked, 1.0 * population.eligible
    degree = layout.sums(eligible)[layout.index] - eligible
    if population.network is not None:
        degree = (population.network.shares > 0) @ eligible
    two_steps = population.neighbours_mean(linked)

    def means(own: int, share: float) -> Floats:
        felt = [
            1 - (1 - share) ** degree,
            share * two_steps,
            share * neighbours_mean(layout, None, eligible),
            (1 - own * eligible) * share * linked,
        ]
        return np.array(felt)[:, population.measured].mean(axis=1)

    return means(effect.own[0], effect.exposure[0]) - means(effect.own[1], effect.exposure[1])
