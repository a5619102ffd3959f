"""Small random populations, and their moments by enumeration. Shares no formula with satopt."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy import sparse

import satopt as so

GRAPHS = ("directed", "undirected", "weighted", "inside", "none")


@dataclass
class Case:
    """The raw ingredients of a population; ``adjacency`` is dense, or None for cluster-mates."""

    clusters: np.ndarray
    baseline: np.ndarray
    direct: np.ndarray
    spillover: np.ndarray
    adjacency: np.ndarray | None
    uncertainty: so.Uncertainty

    @property
    def sizes(self):
        return np.bincount(self.clusters)

    @property
    def population(self):
        return so.Population(
            self.clusters,
            baseline=self.baseline,
            direct=self.direct,
            spillover=self.spillover,
            graph=None if self.adjacency is None else sparse.csr_array(self.adjacency),
            uncertainty=self.uncertainty,
        )

    @property
    def shares(self):
        mates = self.clusters[:, None] == self.clusters
        links = (mates if self.adjacency is None else self.adjacency) * (1 - np.eye(len(mates)))
        degree = links.sum(axis=1, keepdims=True)
        return links / np.where(degree > 0, degree, 1)

    def assignments(self, counts):
        """Every assignment with these counts, one per row."""
        members = [np.flatnonzero(self.clusters == j) for j in range(len(counts))]
        picks = list(product(*(combinations(m, n) for m, n in zip(members, counts, strict=True))))
        z = np.zeros((len(picks), len(self.clusters)))
        for row, pick in zip(z, picks, strict=True):
            row[[unit for group in pick for unit in group]] = 1
        return z

    def moments(self, counts, weights=None):
        """Bias and variance of an estimator; ``weights(z)`` gives each outcome's weight in it."""
        return self.over(self.assignments(counts), None, weights or difference_in_means)

    def over(self, z, chances, weights, own=1, share=1):
        """Over rows ``z``, for ``own`` direct effects and a ``share`` of the spillover."""
        w = weights(z)
        exposure, reached = z @ self.shares.T, share * self.shares.sum(axis=1)
        outcomes = self.baseline + self.direct * z + self.spillover * exposure
        error = (w * outcomes).sum(axis=1) - np.mean(own * self.direct + self.spillover * reached)
        # Each shock is independent with mean zero, and the error is linear in it.
        by_cluster = w @ np.eye(len(self.sizes))[self.clusters]
        shocks = (
            self.uncertainty.cluster_sd**2 * (by_cluster**2).sum(axis=1)
            + self.uncertainty.unit_sd**2 * (w**2).sum(axis=1)
            + self.uncertainty.spillover_sd**2 * ((w * exposure).sum(axis=1) - reached.mean()) ** 2
        )
        bias = np.average(error, weights=chances)
        return bias, np.average((error - bias) ** 2 + shocks, weights=chances)

    def mse(self, counts):
        bias, variance = self.moments(counts)
        return bias**2 + variance


def difference_in_means(z):
    return z / z.sum(axis=1, keepdims=True) - (1 - z) / (1 - z).sum(axis=1, keepdims=True)


def random_case(seed, sizes=None, graph=None, uncertain=None):
    """A shuffled population; by default 2 to 4 clusters of 1 to 6 units, 14 units at most."""
    rng = np.random.default_rng(seed)
    while sizes is None:
        drawn = rng.integers(1, 7, rng.integers(2, 5))
        sizes = drawn if 3 <= drawn.sum() <= 14 else None
    clusters = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    n, graph = len(clusters), graph or GRAPHS[seed % len(GRAPHS)]
    edges = (rng.random((n, n)) < min(0.35, 6 / n)).astype(float)
    adjacency = {
        "directed": edges,
        "undirected": np.maximum(edges, edges.T),
        "weighted": edges * rng.exponential(size=(n, n)),
        "inside": edges * (clusters[:, None] == clusters),
        "none": None,
    }[graph]
    uncertain = rng.random() < 0.5 if uncertain is None else uncertain
    return Case(
        clusters,
        rng.normal(size=n) + rng.normal(size=len(sizes))[clusters],
        rng.normal(1, 1, n),
        rng.normal(1, 1, n) if rng.random() < 0.7 else np.full(n, rng.normal()),
        adjacency,
        so.Uncertainty(*rng.random(3) * uncertain),
    )


def all_counts(sizes, total=None):
    """Every vector of counts with this total, or with both arms filled, one per row."""
    counts = np.array(list(product(*(range(size + 1) for size in sizes))))
    totals = counts.sum(axis=1)
    return counts[(totals > 0) & (totals < sum(sizes)) if total is None else totals == total]
