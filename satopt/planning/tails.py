"""The error that an experiment exceeds one time in twenty."""

from typing import Any

import numpy as np

from formulations.population import Population
from formulations.support import checks
from formulations.support.errors import InputError
from satopt.designs import Design
from satopt.evaluation import Evaluation
from satopt.evaluation.experiments import simulated_errors

_LEVEL = 0.95
_FEWEST_DRAWS = 100
_DEFAULT_DRAWS = (500, 4000)
_WORK = 200_000_000  # units and links, over all draws: a second or two


def default_draws(population: Population, draws: Any) -> int:
    """Return the number of experiments to simulate; 0 stands for the normal approximation."""
    if draws is not None and 0 < checks.whole(draws, "draws") < _FEWEST_DRAWS:
        raise InputError(
            f"draws is {draws}, too few to find an error that is exceeded one time in twenty. "
            f"Give at least {_FEWEST_DRAWS}, or 0 for the normal approximation."
        )
    if population.layout.members is None:
        return 0
    links = 0 if population.network is None else population.network.shares.nnz
    affordable = np.clip(_WORK // (population.n_units + links), *_DEFAULT_DRAWS)
    return int(affordable if draws is None else draws)


def large_error(
    population: Population, design: Design, error: Evaluation, draws: int, seed: int, n_jobs: int
) -> tuple[float, float]:
    """Return the 95th percentile of the absolute error, and its Monte Carlo standard error."""
    if not draws:
        return _of_normal(abs(error.bias), float(np.sqrt(error.variance))), np.nan
    errors = simulated_errors(population, design, draws=draws, seed=seed, n_jobs=n_jobs)
    # The share of draws below the true percentile is binomial: go two of its errors each way.
    step = 2 * np.sqrt(_LEVEL * (1 - _LEVEL) / draws)
    low, middle, high = np.quantile(np.abs(errors), [_LEVEL - step, _LEVEL, _LEVEL + step])
    return float(middle), float(high - low) / 4


def _of_normal(bias: float, spread: float) -> float:
    from scipy.optimize import brentq
    from scipy.special import ndtr

    if not spread:
        return bias
    return bias + spread * brentq(lambda t: ndtr(t) - ndtr(-t - 2 * bias / spread) - _LEVEL, 1, 3)
