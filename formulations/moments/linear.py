"""Exact bias and variance of any weighted sum of the outcomes, given the whole assignment.

With weights w, the error is wᵀ(α + βz + γPz) less the estimand. The shocks that a population's
uncertainty describes are independent and enter that linearly, so their variances add.
"""

import numpy as np

from formulations.estimators.assignments import Assignments
from formulations.estimators.weigher import Weigher
from formulations.population import Population
from formulations.support.arithmetic import ratio
from formulations.support.typing import Floats

# Of `reliance_on_one_cluster`. Two split clusters of equal weight are above it, and three below.
MOST_RELIANCE = 0.38


def linear_moments(
    truth: Population, weigher: Weigher, batch: Assignments, weights: Floats
) -> tuple[Floats, Floats]:
    """Return the mean and the variance of the error in each draw, if ``truth`` holds."""
    by_cluster, exposed = truth.everyone.sums(weights), weights * batch.exposure
    # A large common level would cost digits, so it enters through the sum of the weights alone.
    level, total = float(np.median(truth.baseline)), by_cluster.sum(axis=0)
    total[np.abs(total) < 1e-11 * np.abs(weights).sum(axis=0)] = 0
    mean = (truth.baseline - level) @ weights + level * total
    mean += truth.direct @ (weights * batch.z) + truth.spillover @ exposed
    missed = exposed.sum(axis=0) - weigher.true_value(0.0, 1.0)
    doubt = truth.uncertainty
    variance = doubt.cluster_sd**2 * squared_norms(by_cluster)
    variance += doubt.unit_sd**2 * squared_norms(weights) + doubt.spillover_sd**2 * missed**2
    return mean - weigher.true_value(truth.direct, truth.spillover), variance


def squared_norms(columns: Floats) -> Floats:
    """Return each column's sum of squares."""
    return np.einsum("id,id->d", columns, columns)


def reliance_on_one_cluster(population: Population, weights: Floats, treated: Floats) -> Floats:
    """Return, by draw, the most that one cluster's direct effect counts beyond its share of units.

    It counts through the comparison of the arms inside that cluster. If effects differ between
    clusters, that is an error which no residual shows, and so no interval allows for.
    """
    layout, measured = population.everyone, 1.0 * population.measured[:, None]
    sizes = layout.sums(measured)
    shares = ratio(layout.sums(treated * measured), sizes)
    inside = layout.sums(weights * treated) - shares * layout.sums(weights)
    return (np.abs(inside) - sizes / sizes.sum()).max(axis=0)
