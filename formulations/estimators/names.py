"""The one place where an estimator's name becomes an estimator."""

from typing import Any

from formulations.estimators.base import Estimator
from formulations.estimators.cluster_means import ClusterMeans
from formulations.estimators.difference_in_means import DifferenceInMeans
from formulations.estimators.effect import NAMED as EFFECTS
from formulations.estimators.effect import Effect
from formulations.estimators.stratified_difference import StratifiedDifference
from formulations.support import checks
from formulations.support.errors import InputError

NAMED: dict[str, Estimator] = {
    each.name: each for each in (DifferenceInMeans(), StratifiedDifference(), ClusterMeans())
}


def as_estimator(estimator: Any, weights: Any = None) -> Estimator:
    """Return an estimator, given one or its name. ``weights`` goes with ``"stratified"``."""
    if isinstance(estimator, Effect) or (isinstance(estimator, str) and estimator in EFFECTS):
        raise InputError(
            f"estimator is {estimator!r}, which is an effect. Pass an estimator of it, such as "
            f"so.Regression({estimator!r})."
        )
    if isinstance(estimator, str):
        found = NAMED[checks.choice(estimator, "estimator", list(NAMED))]
    else:
        example = "one such as so.DifferenceInMeans(), or an instance of your own subclass"
        found = checks.instance(estimator, "estimator", Estimator, example)
    if weights is None:
        return found
    if estimator != "stratified":
        raise InputError(
            f"weights belongs to the stratified estimator, but estimator is {estimator!r}. "
            "Pass estimator=so.StratifiedDifference(weights), or leave weights out."
        )
    return StratifiedDifference(weights)
