"""The error of the difference in means, given each cluster's count."""

from dataclasses import dataclass

from formulations.forms.base import Form
from formulations.forms.measure import Measure
from formulations.moments import expansion
from formulations.objectives.base import Formulation
from formulations.population import Population
from formulations.population.setting import Setting
from formulations.support import checks
from formulations.support.typing import override


@dataclass(frozen=True)
class InterferenceMSE(Formulation):
    """The mean squared error of the difference in means for the total effect.

    It is a polynomial of degree four in the saturations, and includes what the population's
    uncertainty adds.

    Parameters
    ----------
    exact : bool
        False gives the paper's large-cluster form, which leaves out terms of order 1/size.
    """

    exact: bool = True

    def __post_init__(self) -> None:
        checks.instance(self.exact, "exact", bool, "True or False")

    @override
    def build(self, setting: Setting) -> Form:
        return expansion.mse_form(setting, self.exact)

    @override
    def measure(self, population: Population) -> Measure | None:
        return Measure(population) if self.exact else None

    @override
    def remarks(self, population: Population) -> tuple[str, ...]:
        note = "The value is the large-cluster approximation; evaluate gives the exact error."
        return optimism(population) + (() if self.exact else (note,))


@dataclass(frozen=True)
class SutvaMSE(Formulation):
    """The mean squared error with the spillover, and any doubt about it, ignored: a quadratic."""

    @override
    def build(self, setting: Setting) -> Form:
        return expansion.mse_form(Setting(setting.population.without_spillover(), setting.treated))

    @override
    def measure(self, population: Population) -> Measure:
        return Measure(population.without_spillover())

    @override
    def remarks(self, population: Population) -> tuple[str, ...]:
        return optimism(population.without_spillover()) + ignored_spillover(self, population)


@dataclass(frozen=True)
class SquaredBias(Formulation):
    """The squared bias of the difference in means for the total effect."""

    @override
    def build(self, setting: Setting) -> Form:
        return expansion.squared(setting, expansion.bias_form(setting))

    @override
    def measure(self, population: Population) -> Measure:
        return Measure(population, variance_weight=0.0)

    @override
    def remarks(self, population: Population) -> tuple[str, ...]:
        return optimism(population)


@dataclass(frozen=True)
class Variance(Formulation):
    """The variance of the difference in means, with what the population's uncertainty adds."""

    @override
    def build(self, setting: Setting) -> Form:
        return expansion.variance_form(setting)

    @override
    def measure(self, population: Population) -> Measure:
        return Measure(population, bias_weight=0.0)

    @override
    def remarks(self, population: Population) -> tuple[str, ...]:
        return optimism(population)


def optimism(population: Population) -> tuple[str, ...]:
    """Warn that counts tuned to guesses taken as exact promise too much."""
    if any(vars(population.uncertainty).values()):
        return ()
    return (
        "This value is optimistic: with no uncertainty, the design is tuned to guesses that are "
        "taken as exact. Say how wrong they may be, with cluster_sd and spillover_sd.",
    )


def ignored_spillover(objective: Formulation, population: Population) -> tuple[str, ...]:
    """Warn that an objective leaves out a spillover which the population has."""
    if not population.has_interference:
        return ()
    return (f"{objective.name} ignores the population's spillover; evaluate counts it.",)
