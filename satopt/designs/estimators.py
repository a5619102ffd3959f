"""Which estimator a design is judged by, and whether the design supports it."""

from typing import Any

from formulations.moments.stratified import stratum_weights
from formulations.population.layout import Layout
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Floats, Ints
from satopt.designs.base import Design


def estimator_weights(
    estimator: Any, weights: Any, layout: Layout, design: Design, order: Ints
) -> Floats | None:
    """Check an estimator; return its weights in ``layout``'s order if it is the stratified one."""
    if (
        checks.choice(
            estimator, "estimator", ["difference_in_means", "stratified", "cluster_means"]
        )
        != "stratified"
    ):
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
