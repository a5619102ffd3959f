"""The two errors that are linear in the variance of the saturations, and where each is least."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from formulations.moments.permutation import central_moments
from formulations.paper.moments import asymptotic_moments, equal_clusters, exact_moments
from formulations.paper.saturations import ladder
from formulations.population import Population, checked
from formulations.population.setting import Setting
from formulations.support import checks
from formulations.support.display import Tabular, facts
from formulations.support.typing import override


@dataclass(frozen=True, repr=False)
class Regime(Tabular):
    """An error that equals ``intercept + slope * μ2``, and the design that brings it nearest to 0.

    Attributes
    ----------
    quantity : str
    intercept, slope : float
    stratified, clustered : float
        The error at the most even and at the most clustered whole counts with the treated total.
    best : {"stratified", "clustered", "any", "between"}
        ``"any"`` if the spread makes no difference; ``"between"`` if the bias changes sign.
    mu2 : float
        The best variance of the saturations. For ``"between"``, whole counts may only come near it.
    notes : tuple of str
    """

    quantity: str
    intercept: float
    slope: float
    stratified: float
    clustered: float
    best: str
    mu2: float
    notes: tuple[str, ...]

    def at(self, mu2: Any) -> Any:
        """Return the error at one variance of the saturations, or at an array of them."""
        return self.intercept + self.slope * mu2

    def _title(self) -> str:
        return f"{self.quantity} of the difference in means, by the spread of the saturations"

    @override
    def to_frame(self) -> pd.DataFrame:
        names = ("intercept", "slope", "stratified", "clustered", "best", "mu2")
        return facts({name: getattr(self, name) for name in names})


def sutva_variance(population: Population, treated: float | int = 0.5) -> Regime:
    """Return the exact variance of a permutation design with no interference, and its regime.

    Parameters
    ----------
    population : Population
        With two or more clusters of one size. Its spillover is ignored; the uncertainty about its
        baseline counts.
    treated : float or int
        A share, which is rounded to whole units, or a count.
    """
    v0, v1, *_ = exact_moments(checked(population).without_spillover(), treated).coefficients
    notes = ["The population's spillover is ignored."] if population.has_interference else []
    return _regime("Variance", (v0, v1), 0.0, equal_clusters(population, treated), notes)


def interference_bias(
    population: Population, treated: float | int = 0.5, *, exact: bool = True
) -> Regime:
    """Return the bias of a permutation design for the total effect, and its regime.

    Parameters
    ----------
    population : Population
        With two or more clusters of one size. The spillover may have either sign, or both.
    treated : float or int
        A share, which is rounded to whole units, or a count.
    exact : bool
        False gives the paper's form, which leaves out a term of order 1/size.
    """
    checks.instance(exact, "exact", bool, "True or False")
    moments = (exact_moments if exact else asymptotic_moments)(population, treated)
    notes = [] if exact else ["This is the large-cluster approximation."]
    guess, setting = population.sources[0], equal_clusters(population, treated)
    stats = guess.statistics
    squares = stats.gram[:, 2, 2] + stats.sums[:, 2] ** 2 / stats.sizes
    typical = abs(guess.spillover) * (squares.sum() / population.n_eligible) ** 0.5
    return _regime("Bias", (moments.b0, moments.b1), typical, setting, notes)


def _regime(
    name: str, line: tuple[float, float], scale: float, setting: Setting, notes: list[str]
) -> Regime:
    """Compare the two ends. ``scale`` is the size of any terms that may have cancelled."""
    intercept, slope = line
    low, high = central_moments(ladder(setting, 1))[0].tolist()
    even, packed = intercept + slope * low, intercept + slope * high
    rounding = 1e-12 * max(abs(even), abs(packed), scale)
    if abs(even - packed) <= rounding:
        best, mu2 = "any", low
    elif min(even, packed) < -rounding and max(even, packed) > rounding:
        best, mu2 = "between", -intercept / slope
    else:
        best, mu2 = ("stratified", low) if abs(even) < abs(packed) else ("clustered", high)
    if setting.treated % len(setting.sizes):
        notes = [*notes, "The total does not divide evenly: the stratified counts differ by one."]
    if setting.treated % setting.sizes[0]:
        notes = [*notes, "The total is not whole clusters: the clustered design splits one."]
    return Regime(name, intercept, slope, even, packed, best, mu2, tuple(notes))
