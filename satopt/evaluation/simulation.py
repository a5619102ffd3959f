"""The bias and the variance of a design, by running it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from formulations.estimators.base import Estimator
from formulations.estimators.names import as_estimator
from formulations.population import Population
from satopt.designs import Design
from satopt.evaluation.experiments import simulated_errors
from satopt.evaluation.result import Evaluation


@dataclass(frozen=True, repr=False, kw_only=True)
class Simulation(Evaluation):
    """An `Evaluation` measured on simulated experiments.

    Attributes
    ----------
    draws : int
        The number of experiments.
    """

    draws: int


def simulate(
    population: Population,
    design: Design,
    *,
    draws: int = 10_000,
    seed: int = 0,
    estimator: Estimator | str = "difference_in_means",
    weights: Any = None,
    n_jobs: int = 1,
    progress: Callable[[int], None] | None = None,
) -> Simulation:
    """Measure the bias, the variance and the MSE of a design by running it many times.

    Each draw assigns the units, draws normal shocks as wide as the population's uncertainty,
    computes every outcome and applies the estimator. No formula of `evaluate` is used.

    Parameters
    ----------
    population : Population
        Any population with the design's units and clusters.
    design : Design
    draws, seed : int
        The number of experiments, and what seeds them.
    estimator, weights
        As in `evaluate`.
    n_jobs : int
        The number of joblib workers; -1 for all. It does not change the result.
    progress : callable, optional
        Called with the number of draws finished since the last call.

    Returns
    -------
    Simulation
    """
    chosen = as_estimator(estimator, weights)
    errors = simulated_errors(
        population, design, chosen, draws=draws, seed=seed, n_jobs=n_jobs, progress=progress
    )
    method = f"simulated, {len(errors):,} draws"
    return Simulation.of_sample(
        errors, 0.0, estimator=chosen.name, method=method, draws=len(errors)
    )
