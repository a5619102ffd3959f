"""Cluster-level statistics from which the moments of any design follow."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from formulations.population.layout import Layout
from formulations.population.links import Between, Links, cluster_sums
from formulations.support.arithmetic import centred, ratio
from formulations.support.typing import Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class Statistics:
    """Sums and covariances of four per-unit columns: α, β, γ and G_ij (see `Links`).

    Attributes
    ----------
    sizes : numpy.ndarray
        The cluster sizes.
    sums : numpy.ndarray, M by 3
        Cluster sums of α, β and γ. The first two are centred on the population's mean, which
        the error does not depend on.
    gram : numpy.ndarray, M by 4 by 4
        N_j times the columns' sample covariance in cluster j.
    products : dict
        For each column that varies in some cluster, the sparse M by M matrix of N_j times its
        sample covariance in j with the units' links to cluster l.
    inside, residual, between
        As in `Links`.
    """

    sizes: Ints
    sums: Floats
    gram: Floats
    products: dict[int, Sparse]
    inside: Floats
    residual: Floats
    between: Between | None

    @classmethod
    def of(cls, layout: Layout, baseline: Floats, direct: Floats, links: Links) -> "Statistics":
        """Summarise per-unit values."""
        columns = [centred(baseline), centred(direct), links.felt, links.own]
        sums = np.stack([layout.sums(column) for column in columns[:3]], axis=1)
        varying = {a: layout.deviations(c) for a, c in enumerate(columns) if np.ptp(c) > 0}
        factor = ratio(layout.sizes, layout.sizes - 1)
        gram = np.zeros((len(factor), 4, 4))
        for a, b in combinations_with_replacement(varying, 2):
            gram[:, a, b] = gram[:, b, a] = factor * layout.sums(varying[a] * varying[b])
        products = {}
        if links.between is not None:
            for a, column in varying.items():
                weights = factor[layout.index] * column
                products[a] = cluster_sums(layout, weights) @ links.between.unit_strength
        return cls(layout.sizes, sums, gram, products, links.inside, links.residual, links.between)


@dataclass(frozen=True, eq=False)
class ErrorSource:
    """One independent source of error: α and β times ``outcome``, γ times ``spillover``.

    The guessed outcomes are one source and the error in the spillover is another. Scaling lets
    both use one pass over the edges when all units have the same spillover.
    """

    statistics: Statistics
    outcome: float
    spillover: float

    @property
    def between(self) -> Between | None:
        """The links that cross clusters, if they matter to this source."""
        return self.statistics.between if self.spillover else None
