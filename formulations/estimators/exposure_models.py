"""The ways in which a regression can let outcomes depend on treatment and exposure."""

from abc import ABC, abstractmethod

import numpy as np

from formulations.estimators.assignments import Assignments
from formulations.estimators.effect import NAMED, Effect
from formulations.population import Population
from formulations.support.typing import Floats, override


class ExposureModel(ABC):
    """The columns that depend on the assignment, and each estimand's contrast of them.

    Attributes
    ----------
    width : int or None
        If the columns are the first few of z, Pz and z∘Pz, their number.
    reported : tuple of Effect
        The effects that an analysis gives beside the estimand.
    """

    width: int | None = None
    reported: tuple[Effect, ...] = tuple(NAMED.values())

    def __init__(self, example: Assignments) -> None:
        self.population: Population = example.population
        # A unit with no neighbour has no spillover, so it dilutes the mean.
        self._linked = float(self.population.linked[self.population.measured].mean())

    @abstractmethod
    def columns(self, batch: Assignments) -> list[Floats]:
        """Return the regressors, each with a row per unit and a column per draw."""

    @abstractmethod
    def mean(self, own: int, exposure: float) -> Floats:
        """Return the regressors' mean if all units are in this condition."""

    def contrast(self, effect: Effect) -> Floats:
        """Return c, which turns the coefficients into an effect."""
        first, second = map(self.mean, effect.own, effect.exposure)
        return first - second

    def true_value(
        self, effect: Effect, direct: Floats | float, spillover: Floats | float
    ) -> float:
        """Return the effect, if the units have these direct effects and spillovers."""
        return effect.value(self.population, direct, spillover)

    def remedy(self, effect: Effect) -> str:
        """Say why a draw may not identify an effect, and what to change."""
        if not self._linked:
            return "No unit has a neighbour. Give a graph with edges, or use exposure=None."
        return (
            "Treatment and exposure do not vary apart from each other and from the covariates. "
            "Use a design that splits clusters and deals them different saturations at random, "
            "give the graph, or adjust for fewer covariates. For the total effect from whole "
            "clusters, use exposure=None."
        )


class NoExposure(ExposureModel):
    """Treatment alone."""

    width = 1
    reported = ()

    @override
    def columns(self, batch: Assignments) -> list[Floats]:
        return [batch.z]

    @override
    def mean(self, own: int, exposure: float) -> Floats:
        return np.array([own], dtype=float)

    @override
    def remedy(self, effect: Effect) -> str:
        return (
            "Treatment does not vary apart from the covariates, the blocks and the probabilities. "
            "Randomize more of the units, or adjust for fewer covariates."
        )


class LinearExposure(ExposureModel):
    """Treatment, and one slope in exposure."""

    width = 2

    @override
    def columns(self, batch: Assignments) -> list[Floats]:
        return [batch.z, batch.exposure]

    @override
    def mean(self, own: int, exposure: float) -> Floats:
        return np.array([own, self._linked * exposure])


class ExposureByArm(ExposureModel):
    """Treatment, a slope in exposure, and what the treated add to that slope."""

    width = 3

    @override
    def columns(self, batch: Assignments) -> list[Floats]:
        return [batch.z, batch.exposure, batch.z * batch.exposure]

    @override
    def mean(self, own: int, exposure: float) -> Floats:
        return np.array([own, self._linked * exposure, own * self._linked * exposure])


MODELS: dict[str | None, type[ExposureModel]] = {
    None: NoExposure,
    "linear": LinearExposure,
    "by_arm": ExposureByArm,
}
