"""Exact bias and variance of the difference in means, given each cluster's count."""

from typing import Any

import numpy as np

from formulations.population import Population
from formulations.population.links import Between
from formulations.population.statistics import ErrorSource
from formulations.support.arithmetic import ratio
from formulations.support.typing import Floats, Ints

_BATCH_CELLS = 1_000_000
_COLUMNS = 16
_MOST_CELLS = 250_000_000


def conditional_moments(population: Population, counts: Ints) -> tuple[Floats, Floats]:
    """Return the bias and the variance for each row of ``counts``. Totals may differ by row."""
    # A sparse product with several columns costs little more than with one.
    cost = evaluation_cost(population)
    step = max(_BATCH_CELLS // cost, min(_COLUMNS, 1 + _MOST_CELLS // cost))
    parts = [_moments(population, counts[at : at + step]) for at in range(0, len(counts), step)]
    bias, variance = np.concatenate(parts, axis=1)
    return bias, variance


def evaluation_cost(population: Population) -> int:
    """Return the rough number of operations that one row of counts takes."""
    if not population.measures_the_eligible:  # There is no formula, so units are drawn.
        return 100 * population.n_units
    links = [s.between for s in population.sources if s.between is not None]
    return 20 * len(population.sizes) + sum(b.unit_strength.nnz + 4 * b.strength.nnz for b in links)


def pair_weight(counts: Floats | Ints, sizes: Ints) -> Floats:
    """Return q_j, the weight of the pairs inside a cluster."""
    n, size = counts.astype(float), sizes.astype(float)
    return ratio(
        n * (n - 1) * (size - n) * (size - n - 1), size * (size - 1) * (size - 2) * (size - 3)
    )


def _moments(population: Population, counts: Ints) -> Floats:
    sizes, units = population.sizes, population.n_eligible
    mu = counts.sum(axis=1, keepdims=True) / units
    kappa = 1 / (units * mu * (1 - mu))[:, 0]
    guess, *shocks = population.sources
    pi = counts / sizes
    # Sources that share a pass over the edges share these products too.
    links = {source.between for source in population.sources if source.between is not None}
    across = {between: _across(between, pi - mu, pi * (1 - pi)) for between in links}
    bias, variance = _source_moments(guess, counts, mu, kappa, across)
    for shock in shocks:
        shock_bias, shock_variance = _source_moments(shock, counts, mu, kappa, across)
        variance += shock_bias**2 + shock_variance
    uncertainty = population.uncertainty
    variance += (uncertainty.cluster_sd * kappa) ** 2 * ((counts - mu * sizes) ** 2).sum(axis=1)
    variance += uncertainty.unit_sd**2 * kappa
    return np.stack([bias, np.maximum(variance, 0.0)])


def _across(between: Between, x: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Return what links between clusters add to each one's mean and spread, per unit spillover."""
    mean = x * (between.strength @ x.T).T / 2
    if not v.any():
        return mean, v
    return mean, between.dispersion(x) + (between.interaction @ v.T).T / 2


def _source_moments(
    source: ErrorSource,
    counts: Ints,
    mu: Floats,
    kappa: Floats,
    across: dict[Between, tuple[Floats, Floats]],
) -> tuple[Floats, Floats]:
    stats, outcome, scale = source.statistics, source.outcome, source.spillover
    sizes = stats.sizes
    pi = counts / sizes
    x, v = pi - mu, pi * (1 - pi)
    # L, in terms of the four columns of the statistics.
    terms: list[Any] = [
        outcome,
        outcome * (1 - mu),
        scale * mu,
        scale * (x + ratio(2 * pi - 1, sizes - 2)),
    ]
    used = [a for a in range(4) if stats.gram[:, a, a].any() and np.any(terms[a])]

    mean = x * sum(terms[a] * stats.sums[:, a] for a in range(3))
    mean += scale / 2 * stats.inside * (x**2 - ratio(v, sizes - 1))
    spread = np.zeros_like(pi)
    for a in used:
        spread += terms[a] * sum(terms[b] * stats.gram[:, a, b] for b in used)
    if (between := source.between) is not None:
        mean += scale * across[between][0]
        spread += scale**2 * across[between][1]
        for a in set(used) & set(stats.products):
            spread += 2 * scale * terms[a] * (stats.products[a] @ x.T).T
    variance = (v * spread).sum(axis=1)
    if scale and stats.residual.any():
        variance += scale**2 * pair_weight(counts, sizes) @ stats.residual
    bias = kappa * mean.sum(axis=1) - scale * stats.sums[:, 2].sum() / sizes.sum()
    return bias, kappa**2 * variance
