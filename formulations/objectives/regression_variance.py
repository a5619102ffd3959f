"""The variance of a regression, under a randomized design."""

from dataclasses import dataclass

from formulations.estimators.regression import Regression
from formulations.forms.information import InformationForm
from formulations.forms.measure import Measure
from formulations.moments.information import noise
from formulations.objectives.base import Formulation
from formulations.population import Population
from formulations.population.setting import Setting
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import override


@dataclass(frozen=True)
class RegressionVariance(Formulation):
    """The variance of a regression's estimate, minimised over randomized saturation designs.

    It is a convex function of the share of the clusters that gets each count. Sums and weights
    trade several effects off. The total may be a range, as in ``treated=(0.1, 0.9)``.

    Parameters
    ----------
    regression : Regression
        It names the effect, and how outcomes are taken to depend on exposure. Analyse the trial
        with the same one.

    Examples
    --------
    >>> import satopt as so
    >>> population = so.Population.from_icc(100, 10, icc=0.1)
    >>> solution = so.Problem(population, so.RegressionVariance(so.Regression("total"))).solve()
    >>> round(solution.value, 6), solution.status
    (0.0076, 'optimal')

    References
    ----------
    Baird, Bohren, McIntosh and Özler, "Optimal Design of Experiments in the Presence of
    Interference", for the problem. Their second stage flips a coin for each unit, and this one
    has fixed counts.
    """

    regression: Regression

    def __post_init__(self) -> None:
        checks.instance(self.regression, "regression", Regression, "so.Regression('spillover')")
        if type(self.regression).weights is not Regression.weights:
            raise InputError(
                f"{type(self.regression).__name__} changes the regression's weights, so its "
                "variance has no formula. Pass a Regression, or compare designs with evaluate."
            )

    @property
    @override
    def name(self) -> str:
        return f"RegressionVariance({self.regression.estimand.description.removeprefix('the ')})"

    @override
    def build(self, setting: Setting) -> InformationForm:
        noise(setting.population, self.regression)  # refuses a population that has none
        self.regression.model(setting.population).require_possible()
        return InformationForm((self.measure(setting.population),), symmetric=False)

    @override
    def measure(self, population: Population) -> Measure:
        return Measure(population, 0.0, 1.0, self.regression)

    @override
    def remarks(self, population: Population) -> tuple[str, ...]:
        if self.regression.exposure is None and population.has_interference:
            return ("With exposure=None the estimate can be biased, which this value leaves out.",)
        if self.regression.pools:
            return ("'any' pools this design's saturations, so the effect depends on the design.",)
        return ()
