"""What a formulation or a constraint is told about the problem that it is part of."""

from dataclasses import dataclass

from formulations.population.base import Population
from formulations.support.typing import Ints


@dataclass(frozen=True, eq=False)
class Setting:
    """A population and the number of its units to treat."""

    population: Population
    treated: int

    @property
    def sizes(self) -> Ints:
        """The number of eligible units in each cluster."""
        return self.population.sizes

    @property
    def share(self) -> float:
        """The treated share of the eligible units, μ."""
        return self.treated / self.population.n_eligible

    @property
    def kappa(self) -> float:
        """κ = N / (n_t n_c), the weight of one outcome in the difference in means."""
        return 1 / (self.treated * (1 - self.share))
