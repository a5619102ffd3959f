"""The variance of a regression, from the information that a cluster has at each saturation.

In a cluster of m units of which n are treated, the regressors take one value x₁ for the treated and
one value x₀ for the rest, if neighbours are cluster-mates. Their sums of squares split into a part
between clusters and a part inside this one:

    B = m x̄ x̄ᵀ,        W = n (m − n) / m · (x₁ − x₀)(x₁ − x₀)ᵀ.

Under the working correlation ρ the cluster's information is I = W + B / (1 + ρm). A design's is
the sum over its clusters, which is linear in how many of them get each saturation. With u = I⁻c,
the variance is uᵀJu, where J = σ² W + (σ² + mτ²) B / (1 + ρm)², and σ and τ are the standard
deviations of the units' noise and the clusters'. If ρ = τ² / σ², that is σ² cᵀI⁻c.

With unequal sizes, each matrix is averaged over the clusters. On a graph, exposure varies inside
a cell too, which adds to W. Both make the result an approximation.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.estimators.regression import Regression
from formulations.population import Population
from formulations.support.arithmetic import ratio
from formulations.support.errors import InputError
from formulations.support.typing import Floats

UNIDENTIFIED = 1e100
_RIDGE = 1e-13


@dataclass(frozen=True, eq=False)
class ClusterInformation:
    """One cluster's matrices, for each of some saturations along the first axis.

    Attributes
    ----------
    contrast : numpy.ndarray
        c.
    working : numpy.ndarray
        I.
    between, within : numpy.ndarray
        The two terms of J.
    efficient : numpy.ndarray
        The information at the true correlation. No working one gives a smaller variance.
    is_efficient : bool
        Whether the working correlation is the true one.
    """

    contrast: Floats
    working: Floats
    between: Floats
    within: Floats
    efficient: Floats
    is_efficient: bool

    @classmethod
    def of(
        cls, population: Population, regression: Regression, saturations: Floats, share: float
    ) -> "ClusterInformation":
        """Return the matrices, if a ``share`` of all units is treated."""
        model, icc = regression.model(population), regression.working_icc(population)
        cluster_variance, unit_variance = noise(population, regression)
        inside, scatter = _neighbours(population, saturations, share)
        outside = (1 - inside) * share
        totals: list[Floats] = []
        sizes, repeats = np.unique(population.sizes, return_counts=True)
        for size, weight in zip(sizes.tolist(), repeats / repeats.sum(), strict=True):
            below, up = np.divmod(np.round(saturations * size, 9), 1)
            for count, chance in ((below, 1 - up), (np.minimum(below + 1, size), up)):
                mean: Any = 0.0
                gap = within = mean
                for own, units in enumerate((size - count, count)):
                    exposure = inside * ratio(count - own, size - 1) + outside
                    row = model.in_cluster(own, exposure, saturations)
                    slope = model.in_cluster(own, exposure + 1, saturations) - row
                    mean, gap = mean + row * units[:, None] / size, gap + (2 * own - 1) * row
                    within = within + _outer(slope, units * scatter)
                between = _outer(mean, size * weight * chance)
                within = _outer(gap, count * (size - count) / size) + within
                within *= (weight * chance)[:, None, None]
                shrink, spread = (
                    1 / (1 + size * icc / (1 - icc)),
                    unit_variance + size * cluster_variance,
                )
                parts = [
                    within + shrink * between,
                    spread * shrink**2 * between,
                    unit_variance * within,
                ]
                parts.append(within / max(unit_variance, 1e-9 * spread) + between / spread)
                totals = [a + b for a, b in zip(totals, parts, strict=True)] if totals else parts
        contrast = model.contrast(regression.estimand)
        contrast = np.pad(contrast, (0, totals[0].shape[1] - len(contrast)))
        true_icc = cluster_variance / (cluster_variance + unit_variance)
        working, between, within, efficient = totals
        return cls(contrast, working, between, within, efficient, bool(abs(icc - true_icc) < 1e-9))

    def only(self, rows: Any) -> "ClusterInformation":
        """Return the matrices of some of the saturations."""
        names = ("working", "between", "within", "efficient")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def loadings(self, tallies: Floats) -> tuple[Floats, Floats]:
        """Return u for each row of clusters by saturation, and how much of c it fails to reach."""
        k = len(self.contrast)
        information = (tallies @ self.working.reshape(-1, k * k)).reshape(-1, k, k)
        ridge = _RIDGE * np.trace(self.working.mean(axis=0)) * tallies.sum(axis=1)
        information += ridge[:, None, None] * np.eye(k)
        u = np.linalg.solve(
            information, np.broadcast_to(self.contrast[:, None], (len(ridge), k, 1))
        )[..., 0]
        return u, ridge * np.linalg.norm(u, axis=1) / np.linalg.norm(self.contrast)

    def variances(self, tallies: Floats) -> Floats:
        """Return the variance for each row of clusters by saturation.

        Where the estimand is not identified, the result is over `UNIDENTIFIED`, and falls as less
        of it is missed, so that a search can find its way out.
        """
        k, (u, missed) = len(self.contrast), self.loadings(tallies)
        middle = (tallies @ (self.between + self.within).reshape(-1, k * k)).reshape(-1, k, k)
        variance = np.einsum("di,dij,dj->d", u, middle, u)
        return np.where(missed < 1e-5, variance, UNIDENTIFIED * (1 + missed))


def noise(population: Population, regression: Regression) -> tuple[float, float]:
    """Return the variances, between and inside clusters, of what the regression leaves."""
    doubt, layout = population.uncertainty, population.layout
    between, within = doubt.cluster_sd**2, doubt.unit_sd**2
    names = regression.covariates
    if names is not None and "baseline" not in names and len(layout.sizes) > 1:
        extra = population.baseline_spread
        between, within = between + extra[0] ** 2, within + extra[1] ** 2
    if not between + within:
        raise InputError(
            "The population has no noise, so a regression's variance is 0 under every design. "
            "Give it an uncertainty or previous=, or use Population.from_icc."
        )
    return between, within


def _neighbours(population: Population, saturations: Floats, share: float) -> tuple[float, Floats]:
    """Return the share of exposure from inside a cluster, and exposure's variance in a cell."""
    if population.network is None or not (linked := population.linked > 0).any():
        return 1.0, np.zeros(len(saturations))
    inside = population.share_inside[linked]
    squares = population.network.shares.power(2).sum(axis=1).mean()
    by_chance = inside.mean() * saturations * (1 - saturations) + (1 - inside.mean()) * share * (
        1 - share
    )
    return float(inside.mean()), squares * by_chance + inside.var() * (saturations - share) ** 2


def _outer(rows: Any, weights: Floats) -> Floats:
    return weights[:, None, None] * rows[:, :, None] * rows[:, None, :]
