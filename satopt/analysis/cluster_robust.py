"""Least squares with errors that allow for any dependence inside a cluster.

The usual sandwich (CR1) is too small when a few clusters carry much of the weight, so intervals
use the cluster jackknife instead, with Satterthwaite's degrees of freedom. Time and memory are
linear in the units and in the clusters.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.population.uncertainty import variance_components
from formulations.support.typing import Floats, Ints

_SINGULAR = 1e-9


@dataclass(frozen=True)
class Coefficient:
    """One estimate. What the data cannot support is NaN.

    Attributes
    ----------
    estimate : float
        NaN if other columns can stand in for this one.
    standard_error : float
        Cluster-robust (CR1). NaN, like the interval, if the estimate rests on a single cluster.
    low, high : float
        The confidence interval, from the cluster jackknife.
    """

    estimate: float = np.nan
    standard_error: float = np.nan
    low: float = np.nan
    high: float = np.nan


class ClusterRobustFit:
    """The least-squares fit of ``outcomes`` on named columns.

    Parameters
    ----------
    columns : mapping
        Each regressor by name: one finite value per unit, or a number. No constant is added.
    outcomes : numpy.ndarray
        One finite value per unit.
    clusters : numpy.ndarray
        An integer per unit that tells its cluster.

    Attributes
    ----------
    residuals : numpy.ndarray
    n_clusters : int
    """

    def __init__(self, columns: Mapping[str, Any], outcomes: Floats, clusters: Ints) -> None:
        self._names = list(columns)
        x = np.column_stack([np.broadcast_to(c, len(outcomes)) for c in columns.values()])
        norms = np.linalg.norm(x, axis=0)
        self._norms = np.where(norms > 0, norms, 1.0)
        # In an orthonormal basis of the columns, XᵀX is the identity and rank loss is plain.
        basis, stretch, axes = np.linalg.svd(x / self._norms, full_matrices=False)
        kept = stretch > _SINGULAR * stretch[0]
        basis, self._stretch, self._axes = basis[:, kept], stretch[kept], axes[kept]
        self._fit = basis.T @ outcomes
        self.residuals = outcomes - basis @ self._fit

        self._index = np.unique(clusters, return_inverse=True)[1]
        self.n_clusters = int(self._index.max()) + 1
        self._totals = self._sums(basis)
        self._scores = self._sums(basis * self.residuals[:, None])
        self._leverage = np.zeros((self.n_clusters, len(self._fit), len(self._fit)))
        for at, column in enumerate(basis.T):
            self._leverage[:, at] = self._sums(basis * column[:, None])

    def _sums(self, rows: Floats) -> Floats:
        sums = [np.bincount(self._index, column) for column in rows.T]
        return np.array(sums, dtype=float).reshape(-1, self.n_clusters).T

    def coefficient(self, name: str, level: float = 0.95) -> Coefficient:
        """Return one column's coefficient, with an interval of this confidence level."""
        wanted = np.eye(len(self._names))[self._names.index(name)] / self._norms
        along = self._axes @ wanted
        if np.linalg.norm(wanted - along @ self._axes) > 1e-6 * np.linalg.norm(wanted):
            return Coefficient()
        contrast = along / self._stretch
        estimate = float(contrast @ self._fit)
        weights = self._leave_one_out(contrast)
        if weights is None:
            return Coefficient(estimate)

        from scipy.special import stdtrit

        units, clusters = len(self.residuals), self.n_clusters
        correction = clusters / (clusters - 1) * (units - 1) / (units - len(contrast))
        error = np.sqrt(correction) * np.linalg.norm(self._scores @ contrast)
        jackknife = np.linalg.norm((weights * self._scores).sum(axis=1))
        # The jackknife keeps its upward bias. The correction for it assumes independent clusters,
        # and with spillover between ten of them the corrected intervals cover only 92%.
        half_width = stdtrit(self._freedom(contrast, weights), (1 + level) / 2) * jackknife
        return Coefficient(
            estimate, float(error), float(estimate - half_width), float(estimate + half_width)
        )

    def _leave_one_out(self, contrast: Floats) -> Floats | None:
        """Return (XᵀX less each cluster's part)⁻¹ c, or None if c needs some one cluster."""
        rest, axes = np.linalg.eigh(np.eye(len(contrast)) - self._leverage)
        along, lost = contrast @ axes, rest < _SINGULAR
        if (np.abs(along[lost]) > 1e-6 * np.linalg.norm(contrast)).any():
            return None
        return np.einsum("gab,gb->ga", axes, along / np.where(lost, np.inf, rest))

    def _freedom(self, contrast: Floats, weights: Floats) -> float:
        """Return the jackknife variance's degrees of freedom.

        They are exact for normal cluster effects and unit noise of the sizes in the residuals.
        """
        cluster_sd, unit_sd = variance_components(self._index, self.residuals)
        shared = cluster_sd**2 / (cluster_sd**2 + unit_sd**2) if cluster_sd else 0.0
        spread = (1 - shared) * self._leverage
        spread += shared * self._totals[:, :, None] * self._totals[:, None, :]
        total = spread.sum(axis=0)
        # The clusters' jackknife terms have covariance diag(own) + sides @ core @ sides.T.
        pulled, fitted = (np.einsum("gab,gb->ga", m, weights) for m in (spread, self._leverage))
        own, sides = (weights * pulled).sum(axis=1), np.hstack([pulled, fitted])
        eye = np.eye(len(contrast))
        core = np.block([[0 * eye, -eye], [-eye, total]])
        diagonal, small = ((sides @ core) * sides).sum(axis=1), core @ sides.T @ sides
        mean = own.sum() + diagonal.sum()
        square = own @ own + 2 * own @ diagonal + np.trace(small @ small)
        if min(mean, square) <= 0:
            return self.n_clusters - 1.0
        return float(np.clip(mean**2 / square, 1, self.n_clusters - 1))
