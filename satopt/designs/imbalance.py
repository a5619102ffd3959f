"""Mahalanobis distances on covariates: between clusters, and between the arms of a draw."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from formulations.population import Population
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Floats
from satopt.designs.drawing import Draws

SIZE = "size"
_FLAT = 1e-16  # of a unit's variance: a direction with less holds only float error
_COLLINEAR = 1e-10  # of the largest variance


def standardised(population: Population, on: Any) -> Floats:
    """Return the named covariates with mean 0 and variance 1, a row per unit. None names all."""
    layout, regressors = population.layout, population.regressors
    names, columns = None, []
    if on is not None:
        if hasattr(on, "columns") or not isinstance(on, Iterable):
            raise InputError(
                f"on is a {type(on).__name__}. Pass a list of names, such as ['baseline']. Their "
                "values go in the Population."
            )
        names = [on] if isinstance(on, str) else list(map(checks.plain, on))
        if not names:
            raise InputError("on is empty. Name a covariate, such as 'baseline', or leave it out.")
        if SIZE in names and SIZE not in regressors.table:
            names = [name for name in names if name != SIZE]
            columns.append(1.0 * layout.sizes[layout.index])
    columns += [column.values for column in regressors.columns(names)]
    values = np.array([c for c in columns if np.ptp(c)]).reshape(-1, layout.n_units).T
    # Sums in the order of the ids have the same float error, whatever the order of the rows.
    ordered = values[layout.rows_by_id]
    return (values - ordered.mean(axis=0)) / ordered.std(axis=0)


def whitened(points: Floats) -> Floats:
    """Return coordinates in which plain distance is the Mahalanobis distance of these points."""
    centred = points - points.mean(axis=0)
    variances = (centred**2).mean(axis=0)
    scales = np.sqrt(variances[varies := variances > _FLAT])
    centred, points = centred[:, varies] / scales, points[:, varies] / scales
    values, vectors = np.linalg.eigh(centred.T @ centred / max(len(points) - 1, 1))
    kept = values > _COLLINEAR * values.max(initial=0)
    return points @ (vectors[:, kept] / np.sqrt(values[kept]))


def cluster_points(population: Population, on: Any) -> Floats:
    """Return the clusters' whitened means, in text order. With no covariate, their sizes."""
    layout = population.layout
    rows, sums = layout.rows_by_id, standardised(population, on)
    means = np.zeros((len(layout.sizes), sums.shape[1]))
    np.add.at(means, layout.index[rows], sums[rows])
    points = whitened((means / layout.sizes[:, None])[layout.text_order])
    if not points.size and on is None and not layout.equal_sizes:
        return cluster_points(population.replace(covariates=None), [SIZE])
    if not points.size:
        raise InputError(
            "The clusters do not differ in the means of the covariates, so there is nothing to "
            "match on. Give the population a baseline or covariates that differ between clusters."
        )
    return points


def imbalances(draws: Draws, values: Floats, pool: int, seed: int) -> Floats:
    """Return the squared Mahalanobis distance between the arms' means, for each first stage.

    The means are those expected given the first stage. The covariance is that of their difference
    over these draws, so it allows for clusters, blocks and patches.
    """
    design, gaps = draws.design, []
    groups, ordered = design.groups, np.empty_like(values)
    ordered[draws.rows] = values
    means = groups.sums(ordered) / groups.sizes[:, None]
    for stages in design.stages(pool, seed):
        treated = stages.counts.sum(axis=1, keepdims=True)
        # The values sum to 0, so the controls' sum is minus that of the treated.
        gaps.append(stages.counts @ means * (1 / treated + 1 / (groups.n_units - treated)))
    if not (points := whitened(np.concatenate(gaps))).size:
        raise InputError(
            "Every draw of the design has the same balance on these covariates, so there is "
            "nothing to choose. Name one that differs between the clusters of a block."
        )
    return (points**2).sum(axis=1)
