"""The bias and the variance of a design, by formula."""

from formulations.moments.conditional import conditional_moments
from formulations.population import Population
from satopt.designs.base import Design, cluster_order
from satopt.designs.estimates import Evaluation


def evaluate(population: Population, design: Design) -> Evaluation:
    """Return the bias, the variance and the MSE of a design."""
    order = cluster_order(population, design)
    bias, variance = conditional_moments(population, design.first_stages(1, 0)[:, order])
    return Evaluation(bias=float(bias[0]), variance=float(variance[0]))
