"""The bias and the variance of a design, by formula."""

from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from formulations.moments.conditional import conditional_moments, evaluation_cost
from formulations.moments.permutation import central_moments, permutation_moments
from formulations.moments.stratified import crosses_clusters, stratified_moments
from formulations.population import Population
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Floats, Ints
from satopt.designs import sampling
from satopt.designs.base import BATCH_CELLS, Design, Listing, cluster_order
from satopt.designs.estimators import estimator_weights
from satopt.evaluation.result import Evaluation

_SEED = 20_220_318
_PATIENCE = 10  # how many times longer an exact answer may take than a sampled one

# Drawing costs more than evaluating, and one design is often judged under many guesses.
_SAMPLES: WeakKeyDictionary[Design, Ints] = WeakKeyDictionary()


def evaluate(
    population: Population,
    design: Design,
    *,
    estimator: str = "difference_in_means",
    weights: Any = None,
    draws: int | None = None,
) -> Evaluation:
    """Return the bias, the variance and the MSE of a design, by formula.

    The figures are exact if the design has a closed form or few first stages. Otherwise the exact
    moments given the counts are averaged over sampled first stages, always the same ones, and the
    result has standard errors.

    Parameters
    ----------
    population : Population
        Any population with the design's units and clusters. Its uncertainty counts.
    design : Design
    estimator : {"difference_in_means", "stratified"}
    weights : mapping or sequence, optional
        The stratified estimator's weight for each cluster, scaled to sum to 1. By default the
        clusters' sizes.
    draws : int, optional
        The number of first stages, if they must be sampled. By default 20,000, or as many as take
        a second or two.

    Returns
    -------
    Evaluation
    """
    order = cluster_order(population, design)
    shares = estimator_weights(estimator, weights, population.layout, design, order)
    if estimator == "cluster_means":
        raise InputError("evaluate has no formula for estimator='cluster_means'. Use simulate.")

    moments: Callable[[Ints], tuple[Floats, Floats]]
    if shares is None:
        if population.layout.equal_sizes and (mixture := design._permuted_counts()):
            return _pooled(*_over_permutations(population, mixture.counts), mixture, estimator)
        moments, cost = partial(conditional_moments, population), evaluation_cost(population)
    else:
        moments = partial(stratified_moments, population, weights=shares)
        cost = _stratified_cost(population)

    rows = (
        sampling.affordable_rows(cost, design) if draws is None else checks.whole(draws, "draws", 2)
    )
    listing = design.list_first_stages(min(sampling.MOST_ROWS, 5 * BATCH_CELLS // len(order)))
    if listing and len(listing.counts) <= _PATIENCE * rows:
        return _pooled(*moments(listing.counts[:, order]), listing, estimator)
    sample, step = _sample(design, rows), max(1, BATCH_CELLS // len(order))
    parts = [moments(sample[at : at + step, order].astype(np.int64)) for at in range(0, rows, step)]
    means, variances = np.concatenate(parts, axis=1)
    method = f"averaged over {rows:,} first stages"
    return Evaluation._of_sample(means, variances, estimator=estimator, method=method)


def _sample(design: Design, rows: int) -> Ints:
    if len(_SAMPLES.get(design, ())) < rows:
        kind = np.min_scalar_type(design.layout.sizes.max())
        batches = [stages.counts.astype(kind) for stages in design._stages(rows, _SEED)]
        _SAMPLES[design] = np.concatenate(batches)
    return _SAMPLES[design][:rows]


def _stratified_cost(population: Population) -> int:
    if population.network is None or not crosses_clusters(population):
        return 100 * len(population.sizes)
    links = population.network.shares.nnz + population.n_units
    return len(population.sources) * (1_000_000 + 50 * links)


def _over_permutations(population: Population, counts: Ints) -> tuple[Floats, Floats]:
    """Return the bias and the variance over all permutations of each row."""
    totals, (bias, variance) = counts.sum(axis=1), np.empty((2, len(counts)))
    for total in np.unique(totals):
        form, rows = permutation_moments(population, int(total)), totals == total
        mu2, mu3, mu4 = central_moments(counts[rows] / population.sizes)
        bias[rows], variance[rows] = form.bias(mu2), form.variance(mu2, mu3, mu4)
    return bias, np.maximum(variance, 0.0)


def _pooled(means: Floats, variances: Floats, listing: Listing, estimator: str) -> Evaluation:
    bias = listing.chances @ means
    variance = listing.chances @ (variances + (means - bias) ** 2)
    return Evaluation(bias=float(bias), variance=float(variance), estimator=estimator)
