"""The ways in which a regression can let outcomes depend on treatment and exposure."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from formulations.estimators.assignments import Assignments
from formulations.estimators.effect import ANY, NAMED, Effect
from formulations.estimators.weigher import UndefinedEstimate
from formulations.population import Population
from formulations.support.arithmetic import ratio
from formulations.support.errors import InputError
from formulations.support.options import argument, worded
from formulations.support.typing import Bools, Floats, override

SAME_LEVEL = 5e-4  # Saturations this close are one level, so that 0.333 names a third.
MOST_LEVELS = 25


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
        columns = [np.full(len(exposure), 1.0 * own), exposure, own * exposure][: self.width]
        return np.column_stack([*columns, np.ones(len(exposure))])

    def contrast(self, effect: Effect) -> Floats:
        """Return c, which turns the coefficients into an effect."""
        first, second = map(self.mean, effect.own, effect.exposure)
        return first - second

    def true_value(
        self, direct: Floats | float, spillover: Floats | float, example: Assignments
    ) -> float:
        """Return the estimand, given the units' effects and a draw of the design."""
        return self.estimand.value(self.population, direct, spillover)

    def obstacle(self) -> str | None:
        """Say why no design at all can identify the estimand, if that is so."""
        if not (self._eligible or self.estimand.exposure[0] != self.estimand.exposure[1]):
            return (
                "No measured unit can be treated. Measure eligible units, or ask for 'spillover'."
            )
        if not (self._linked or self.estimand.own_change):
            return (
                "No unit has a neighbour, so there is no spillover. Use clusters of more than one "
                "unit, or a graph with edges."
            )
        return None

    def require_possible(self) -> None:
        """Refuse an estimand that no design can identify."""
        if obstacle := self.obstacle():
            raise InputError(f"No design can estimate {self.estimand.description}. {obstacle}")

    def remedy(self) -> str:
        """Say why a draw may not identify the estimand, and what to change."""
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

    @override
    def remedy(self) -> str:
        return (
            "A slope for an arm needs that arm at two saturations, so use three saturations or "
            f"two that both split clusters, or {argument('exposure', 'linear')}. {super().remedy()}"
        )


class SaturationLevels(ExposureModel):
    """A mean for each arm at each saturation. The cells that the estimand names come first."""

    reported = ()

    def __init__(self, population: Population, estimand: Effect) -> None:
        super().__init__(population, estimand)
        self._named = list(dict.fromkeys(estimand.exposure))

    def _at(self, level: Any, saturations: Floats) -> Bools:
        return (
            saturations > SAME_LEVEL if level == ANY else np.abs(saturations - level) <= SAME_LEVEL
        )

    @override
    def columns(self, batch: Assignments) -> list[Floats]:
        dealt, index = batch.saturations.T, self.population.everyone.index
        levels = [self._at(level, dealt) for level in self._named]
        unnamed = ~np.any(levels, axis=0)
        if len(others := np.unique(dealt[unnamed])) > MOST_LEVELS:
            raise UndefinedEstimate(
                f"exposure='levels' needs a few saturations, and this design has over "
                f"{MOST_LEVELS}. Use a design with fewer, or exposure='linear'."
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
        levels = [self._at(level, saturations) for level in self._named]
        return np.column_stack([1.0 * (arm == own) * at for at in levels for arm in (0, 1)])

    @override
    def true_value(
        self, direct: Floats | float, spillover: Floats | float, example: Assignments
    ) -> float:
        """Return the effect between two worlds, in each of which all clusters have one saturation.

        Links between clusters keep a trial from showing that in full, which counts as bias.
        """
        population, layout = self.population, self.population.layout
        inside, eligible = population.share_inside, population.eligible
        sizes = layout.to_all_clusters(layout.sizes)[population.everyone.index]

        def exposure(own: int, level: Any) -> Floats:
            if level == ANY:
                dealt = example.saturations[0]
                arm = (dealt > SAME_LEVEL) * (dealt if own else 1 - dealt * self._eligible)
                level = ratio(arm @ dealt, arm.sum())
            mates = np.clip(ratio(level * sizes - own * eligible, sizes - eligible), 0, 1)
            return inside * mates + (population.linked - inside) * level

        first, second = map(exposure, self.estimand.own, self.estimand.exposure)
        gains = self.estimand.own_change * direct * eligible + (first - second) * spillover
        return float(gains[population.measured].mean())

    @override
    def obstacle(self) -> str | None:
        cells = set(zip(self.estimand.own, self.estimand.exposure, strict=True))
        if (1, 0) in cells and self._eligible:
            empty = "treated at saturation 0"
        elif (0, 1) in cells and self._eligible == 1:
            empty = "untreated at saturation 1"
        else:
            return super().obstacle()
        example = worded(python="Effect((0, 0), (0.5, 0))", command="--estimand 0@0.5,0@0")
        return (
            f"With {argument('exposure', 'levels')} it compares means, and no unit is {empty}. "
            f"Name other saturations, as in {example}, or use {argument('exposure', 'linear')}."
        )

    @override
    def remedy(self) -> str:
        cells = zip(self.estimand.own, self.estimand.exposure, strict=True)
        first, second = (
            f"{('untreated', 'treated')[a]} units at "
            + ("a saturation above 0" if s == ANY else f"saturation {s:g}")
            for a, s in cells
        )
        return (
            f"It needs {first} and {second}, in clusters that drew those saturations at random. "
            f"Name saturations that the design has, or use {argument('exposure', 'linear')}."
        )


MODELS: dict[str | None, type[ExposureModel]] = {
    None: NoExposure,
    "linear": LinearExposure,
    "by_arm": ExposureByArm,
    "levels": SaturationLevels,
}
