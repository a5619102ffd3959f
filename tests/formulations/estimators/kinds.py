"""Every estimator, beside its definition in plain NumPy. Each faces the whole suite."""

from typing import NamedTuple

import numpy as np

import satopt as so
from tests.designs.stages import stratified_estimator
from tests.oracle import difference_in_means


class Kind(NamedTuple):
    estimator: so.Estimator
    weights: object  # takes a case and the units' probabilities; returns weights by row of z
    own: float = 1
    share: float = 1


class HorvitzThompson(so.Estimator):
    def weights(self, population, assignment):
        z, p = assignment["treated"], assignment["probability"]
        return (z / p - (1 - z) / (1 - p)) / len(z)


class Halved(so.DifferenceInMeans):
    """It must not inherit the formulas of the estimator whose weights it changes."""

    def weights(self, population, assignment):
        return super().weights(population, assignment) / 2


class ForTheDirectEffect(so.DifferenceInMeans):
    estimand = "direct"


def cluster_means(case):
    same = 1.0 * (case.clusters[:, None] == case.clusters)

    def arm(z):
        per_unit = z / np.maximum(z @ same, 1)
        return per_unit / per_unit.sum(axis=1, keepdims=True)

    return lambda z: arm(z) - arm(1 - z)


KINDS = {
    "difference": Kind(so.DifferenceInMeans(), lambda case, p: difference_in_means),
    "stratified": Kind(so.StratifiedDifference(), lambda c, p: stratified_estimator(c, c.sizes)),
    "weighted": Kind(
        so.StratifiedDifference([3, 0, 1]), lambda case, p: stratified_estimator(case, [3, 0, 1])
    ),
    "cluster means": Kind(so.ClusterMeans(), lambda case, p: cluster_means(case)),
    "own": Kind(HorvitzThompson(), lambda c, p: lambda z: (z / p - (1 - z) / (1 - p)) / len(p)),
    "subclass": Kind(Halved(), lambda case, p: lambda z: difference_in_means(z) / 2),
    "estimand": Kind(ForTheDirectEffect(), lambda case, p: difference_in_means, share=0),
}
