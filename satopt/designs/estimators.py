"""Which estimator a design is judged by, and whether the design supports it."""

from typing import Any

from formulations import checks
from formulations.errors import InputError
from formulations.layout import Layout
from formulations.moments.stratified import stratum_weights
from formulations.typing import Floats, Ints
from satopt.designs.base import Design
from satopt.designs.estimates import ESTIMATOR_NAMES


def estimator_weights(
    estimator: Any, weights: Any, layout: Layout, design: Design, order: Ints
) -> Floats | None:
    """Check an estimator; return its weights in ``layout``'s order if it is the stratified one."""
    if checks.choice(estimator, "estimator", list(ESTIMATOR_NAMES)) != "stratified":
        if weights is not None:
            raise InputError(
                f"weights belongs to the stratified estimator, but estimator is {estimator!r}. "
                "Pass estimator='stratified', or leave weights out."
            )
        return None
    shares = stratum_weights(layout, weights)
    fewest, most = design.count_range()
    empty = (shares > 0) & ((fewest[order] == 0) | (most[order] == layout.sizes))
    if empty.any():
        raise InputError(
            "The stratified estimator compares the arms inside each cluster, but the design can "
            f"leave an arm empty in cluster {checks.listing(layout.labels[empty])}. Use a design "
            "with both arms in every cluster, as MinPerArm(1) gives, give those clusters a weight "
            "of 0, or use the difference in means."
        )
    return shares
