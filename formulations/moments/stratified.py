"""Exact bias and variance of the stratified estimator, given each cluster's count.

The estimator is Σ w_j (Z_i − π_j) Y_i with w_j = λ_j / (N_j v_j). That is the difference in means
with a weight for each cluster, so the same sums over the edges serve, taken for w γ.
"""

from typing import Any

import numpy as np

from formulations.moments.conditional import pair_weight
from formulations.population import Population
from formulations.population.graph import neighbours_mean
from formulations.population.layout import Layout
from formulations.population.links import measure_links
from formulations.population.statistics import ErrorSource
from formulations.support import checks
from formulations.support.arithmetic import centred, ratio
from formulations.support.errors import InputError
from formulations.support.typing import Floats, Ints


def stratum_weights(layout: Layout, weights: Any = None) -> Floats:
    """Return λ, which sums to 1: each cluster's share of the units, or of ``weights``."""
    given = layout.sizes if weights is None else layout.per_cluster(weights, "weights")
    if (given < 0).any():
        raise InputError(
            f"weights is negative for cluster {checks.listing(layout.labels[given < 0])}. "
            "Give weights of at least 0."
        )
    if not given.any():
        raise InputError("weights is 0 for every cluster. Give at least one a positive weight.")
    return given / given.sum()


def stratified_moments(
    population: Population, counts: Ints, weights: Floats
) -> tuple[Floats, Floats]:
    """Return the bias and the variance for each row of ``counts``.

    ``weights`` is λ. Every cluster with a positive weight must have units in both arms.
    """
    sizes = population.sizes
    pi = counts / sizes
    spread = sizes * pi * (1 - pi)
    w = ratio(weights, spread)
    bias, *shocks = (_bias(source, weights) for source in population.sources)
    variance = population.uncertainty.unit_sd**2 * (w**2 * spread).sum(axis=1)
    variance += sum(shock**2 for shock in shocks)
    if crosses_clusters(population):
        variance += [_over_edges(population, *row) for row in zip(counts, w, strict=True)]
    else:
        for source in population.sources:
            variance += (w**2 * _within_clusters(source, counts)).sum(axis=1)
    return np.full(len(counts), bias), np.maximum(variance, 0.0)


def crosses_clusters(population: Population) -> bool:
    """Return whether spillover links clusters, so that each row of counts takes its own pass."""
    if (network := population.eligible_network) is None or not population.has_interference:
        return False  # A summary's links reach all units of a cluster alike, adding no variance.
    index, shares = population.layout.index, network.shares
    return bool((index[shares.indices] != np.repeat(index, np.diff(shares.indptr))).any())


def _bias(source: ErrorSource, weights: Floats) -> float:
    stats, sizes = source.statistics, source.statistics.sizes
    direct = source.outcome * weights @ (stats.sums[:, 1] / sizes)
    crowding = weights @ ratio(stats.inside, 2 * sizes * (sizes - 1))
    return float(direct - source.spillover * (crowding + stats.sums[:, 2].sum() / sizes.sum()))


def _within_clusters(source: ErrorSource, counts: Ints) -> Floats:
    """Return each cluster's variance before its weight w², when no link leaves a cluster."""
    stats, outcome, scale = source.statistics, source.outcome, source.spillover
    pi = counts / stats.sizes
    own = scale * ratio(2 * pi - 1, stats.sizes - 2)
    terms = np.stack(np.broadcast_arrays(outcome, outcome * (1 - pi), scale * pi, own), axis=-1)
    spread = (np.einsum("rja,jab->rjb", terms, stats.gram, optimize=True) * terms).sum(axis=-1)
    return pi * (1 - pi) * spread + scale**2 * pair_weight(counts, stats.sizes) * stats.residual


def _over_edges(population: Population, counts: Ints, w: Floats) -> float:
    layout, sizes = population.layout, population.sizes
    index, pi = layout.index, counts / sizes
    network, rows, v = population.eligible_network, layout.unit_rows, pi * (1 - pi)
    exposure = neighbours_mean(layout, network and network.shares, pi[index])
    outcome = centred(population.baseline[rows]) + (1 - pi[index]) * population.direct[rows]
    parts: list[tuple[Any, Any]] = [(outcome, population.among_eligible(population.spillover))]
    if doubt := population.uncertainty.spillover_sd:
        parts.append((0.0, population.among_eligible(doubt)))
    total: Any = 0.0
    for level, spillover in parts:
        links = measure_links(layout, network, w[index] * spillover)
        linear = w[index] * (level + spillover * exposure)
        linear += links.own * ratio(2 * pi - 1, sizes - 2)[index]
        total += v * ratio(sizes, sizes - 1) @ layout.sums(layout.deviations(linear) ** 2)
        total += pair_weight(counts, sizes) @ links.residual
        if links.between is not None:
            total += v @ (links.between.interaction @ v) / 2
    return float(total)
