"""What an objective means in terms of an estimator's error."""

from dataclasses import dataclass
from typing import Any

from formulations.estimators.base import Estimator
from formulations.population import Population


@dataclass(frozen=True, eq=False)
class Measure:
    """A weighted sum of an estimator's squared bias and variance on one population.

    An objective that has one can be checked by simulation, and can score a randomized design.

    Attributes
    ----------
    population : Population
    bias_weight, variance_weight : float
    estimator : Estimator or str
    """

    population: Population
    bias_weight: float = 1.0
    variance_weight: float = 1.0
    estimator: Estimator | str = "difference_in_means"

    def of(self, bias: Any, variance: Any) -> Any:
        """Return the objective for this bias and variance, or for arrays of them."""
        return self.bias_weight * bias**2 + self.variance_weight * variance
