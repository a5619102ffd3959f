"""The ways in which a regression can let outcomes depend on treatment and exposure."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from formulations.estimators.assignments import Assignments
from formulations.estimators.effect import ANY, NAMED, Effect
from formulations.estimators.weigher import UndefinedEstimate
from formulations.population import Population
from formulations.support.arithmetic import ratio
from formulations.support.typing import Bools, Floats, override

_SAME = 5e-4  # Saturations this close are one level, so that 0.333 names a third.
_MOST_LEVELS = 25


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

    def __init__(self, population: Population, estimand: Effect) -> None:
        self.population, self.estimand = population, estimand
        # A unit with no neighbour has no spillover, so it dilutes the mean.
        self._linked = float(self.population.linked[self.population.measured].mean())
        # So does an ineligible unit, which is untreated in every condition.
        self._eligible = float(population.eligible[population.measured].mean())

    @abstractmethod
    def columns(self, batch: Assignments) -> list[Floats]:
        """Return the regressors, each with a row per unit and a column per draw."""

    @abstractmethod
    def mean(self, own: int, exposure: float) -> Floats:
        """Return the regressors' mean if all units are in this condition."""

    def in_cluster(self, own: int, exposure: Floats, saturations: Floats) -> Floats:
        """Return a row of regressors, with the constant, for a unit at each of some saturations."""
        base, slope = (
            self.mean(own, 0),
            (self.mean(own, 1) - self.mean(own, 0)) / (self._linked or 1),
        )
        return np.column_stack([base + exposure[:, None] * slope, np.ones(len(exposure))])

    def contrast(self, effect: Effect) -> Floats:
        """Return c, which turns the coefficients into an effect."""
        first, second = map(self.mean, effect.own, effect.exposure)
        return first - second

    def true_value(
        self, direct: Floats | float, spillover: Floats | float, example: Assignments
    ) -> float:
        """Return the estimand, given the units' effects and a draw of the design."""
        return self.estimand.value(self.population, direct, spillover)

    def remedy(self) -> str:
        """Say why a draw may not identify the estimand, and what to change."""
        if not (self._eligible or self.estimand.exposure_change):
            return (
                "No measured unit can be treated. Measure eligible units, or ask for 'spillover'."
            )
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
        return np.array([own * self._eligible])

    @override
    def remedy(self) -> str:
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
        return np.array([own * self._eligible, self._linked * exposure])


class ExposureByArm(ExposureModel):
    """Treatment, a slope in exposure, and what the treated add to that slope."""

    width = 3

    @override
    def columns(self, batch: Assignments) -> list[Floats]:
        return [batch.z, batch.exposure, batch.z * batch.exposure]

    @override
    def mean(self, own: int, exposure: float) -> Floats:
        population = self.population
        both = (population.linked * population.eligible)[population.measured].mean()
        return np.array([own * self._eligible, self._linked * exposure, own * both * exposure])


class SaturationLevels(ExposureModel):
    """A mean for each arm at each saturation. The cells that the estimand names come first."""

    reported = ()

    def __init__(self, population: Population, estimand: Effect) -> None:
        super().__init__(population, estimand)
        self._named = list(dict.fromkeys(estimand.exposure))

    def _at(self, level: Any, saturations: Floats) -> Bools:
        return saturations > _SAME if level == ANY else np.abs(saturations - level) <= _SAME

    @override
    def columns(self, batch: Assignments) -> list[Floats]:
        dealt, index = batch.saturations.T, self.population.everyone.index
        levels = [self._at(level, dealt) for level in self._named]
        unnamed = ~np.any(levels, axis=0)
        if len(others := np.unique(dealt[unnamed])) > _MOST_LEVELS:
            raise UndefinedEstimate(
                f"exposure='levels' needs a few saturations, and this design has over "
                f"{_MOST_LEVELS}. Use a design with fewer, or exposure='linear'."
            )
        levels += [dealt == level for level in others]
        return [arm * at[index] for at in levels for arm in (1 - batch.z, batch.z)]

    @override
    def mean(self, own: int, exposure: Any) -> Floats:
        untreated, treated = np.eye(2 * len(self._named))[2 * self._named.index(exposure) :][:2]
        return untreated + own * self._eligible * (treated - untreated)

    @override
    def in_cluster(self, own: int, exposure: Floats, saturations: Floats) -> Floats:
        # Clusters at other saturations have means of their own, and say nothing of these.
        rows = [np.outer(self._at(s, saturations), self.mean(own, s)) for s in self._named]
        return np.sum(rows, axis=0)

    @override
    def true_value(
        self, direct: Floats | float, spillover: Floats | float, example: Assignments
    ) -> float:
        """Return the effect, with each cell at the mean exposure that the design gives it."""
        population, layout = self.population, self.population.layout
        inside, eligible = population.share_inside, population.eligible
        sizes = layout.to_all_clusters(layout.sizes)[population.everyone.index]
        clusters, overall = len(layout.sizes), example.probabilities[eligible].mean()

        def exposure(own: int, level: Any) -> Floats:
            if level == ANY:
                dealt = example.saturations[0]
                arm = (dealt > _SAME) * (dealt if own else 1 - dealt)
                level = ratio(arm @ dealt, arm.sum())
            mates = np.clip(ratio(level * sizes - own * eligible, sizes - eligible), 0, 1)
            others = np.clip(ratio(clusters * overall - level, clusters - 1), 0, 1)
            return inside * mates + (population.linked - inside) * others

        first, second = map(exposure, self.estimand.own, self.estimand.exposure)
        gains = self.estimand.own_change * direct * eligible + (first - second) * spillover
        return float(gains[population.measured].mean())

    @override
    def remedy(self) -> str:
        cells = zip(self.estimand.own, self.estimand.exposure, strict=True)
        first, second = (f"{('untreated', 'treated')[a]} units at saturation {s}" for a, s in cells)
        return (
            f"With exposure='levels' it needs {first} and {second}, in clusters that drew those "
            "saturations at random. Name saturations that the design has, or use exposure='linear'."
        )


MODELS: dict[str | None, type[ExposureModel]] = {
    None: NoExposure,
    "linear": LinearExposure,
    "by_arm": ExposureByArm,
    "levels": SaturationLevels,
}
