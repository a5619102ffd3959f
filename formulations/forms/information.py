"""The variance of regressions under a randomized design, as a function of its saturations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.forms.permuted import PermutedForm
from formulations.moments.information import ClusterInformation
from formulations.population import Population
from formulations.support.errors import InputError
from formulations.support.typing import Floats, override


@dataclass(frozen=True, eq=False)
class Variances:
    """A weighted sum of variances, as a function of how many clusters get each saturation."""

    terms: tuple[tuple[float, ClusterInformation], ...]

    def __call__(self, tallies: Any) -> Floats:
        """Return the sum for each row of clusters by saturation."""
        tallies = np.atleast_2d(tallies).astype(float)
        return np.sum([weight * each.variances(tallies) for weight, each in self.terms], axis=0)


@dataclass(frozen=True, eq=False)
class InformationForm(PermutedForm):
    """The sum of its measures, each the variance of a regression on one population."""

    @property
    def population(self) -> Population:
        """The one that all its measures are on."""
        return self.measures[0].population

    @property
    def regressions(self) -> list[Any]:
        """Each measure's estimator."""
        return [measure.estimator for measure in self.measures]

    def at(self, saturations: Floats, share: float) -> Variances:
        """Return the objective over designs that deal only these saturations."""
        weights = [measure.variance_weight for measure in self.measures]
        parts = [
            ClusterInformation.of(self.population, r, saturations, share) for r in self.regressions
        ]
        return Variances(tuple(zip(weights, parts, strict=True)))

    @property
    def why_approximate(self) -> str | None:
        """What keeps `at` from being the exact variance at whole counts, if anything does."""
        population = self.population
        if not (population.measures_all and population.measures_the_eligible):
            return "some units are not eligible or not measured"
        if not population.layout.equal_sizes:
            return "the clusters differ in size"
        if population.network is not None:
            return "there is a graph"
        if np.ptp(population.baseline) or any(
            r.covariate_columns(population) for r in self.regressions
        ):
            return "there is a baseline or a covariate"
        if np.ptp(population.direct) or np.ptp(population.spillover):
            return "the effects differ between units"
        fits = all(r.exposure is not None and not r.pools for r in self.regressions)
        if population.uncertainty.spillover_sd and not fits:
            return "the regression misses some of a spillover that is in doubt"
        return None

    @override
    def added(self, terms: Sequence[tuple[float, PermutedForm]]) -> "InformationForm":
        measures = tuple(
            replace(measure, variance_weight=weight * measure.variance_weight)
            for weight, form in terms
            for measure in form.measures
        )
        return replace(self, measures=measures)

    @override
    def largest(self, forms: Sequence[PermutedForm]) -> PermutedForm:
        raise InputError(
            "WorstCase does not take RegressionVariance. Solve it for the highest ICC that is "
            "plausible, or add the variances of several regressions."
        )
