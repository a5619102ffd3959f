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


def dense_gls(x, others, contrast, covariance):
    """The weights of generalised least squares, from one dense system."""
    root = np.linalg.inv(np.linalg.cholesky(covariance))
    fit = np.linalg.pinv(root @ np.column_stack([x, others]), rcond=1e-10) @ root
    return contrast @ fit[: len(contrast)]


def regression(exposure, contrast, icc):
    """``contrast`` takes the share of the units that have a neighbour."""

    def weights(case, p):
        same, shares = case.clusters[:, None] == case.clusters, case.shares
        covariance = np.eye(len(p)) + icc / (1 - icc) * same
        others = np.column_stack([np.ones(len(p)), case.baseline, p, shares @ p])
        c = np.array(contrast(shares.sum(axis=1).mean()))
        columns = {
            None: lambda z: [z],
            "linear": lambda z: [z, shares @ z],
            "by_arm": lambda z: [z, z * (shares @ z), (1 - z) * (shares @ z)],
        }[exposure]
        return lambda rows: np.array(
            [dense_gls(np.transpose(columns(z)), others, c, covariance) for z in rows]
        )

    return weights


KINDS = {
    "least squares": Kind(so.Regression(exposure=None, icc=0), regression(None, lambda h: [1], 0)),
    "regression": Kind(so.Regression(icc=0.3), regression("linear", lambda h: [1, h], 0.3)),
    "spillover": Kind(
        so.Regression("spillover", icc=0.5), regression("linear", lambda h: [0, h], 0.5), own=0
    ),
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
