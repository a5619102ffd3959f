"""Each arm's mean at each saturation, the contrasts between them, and their joint tests.

A *cell* is one arm at one saturation. Its mean is Σ h_j ȳ_j, where h_j is cluster j's share of the
cell: of its units, or of its clusters. For a regression on the cells, CR2 has a closed form: the
cluster's term is h_j (ȳ_j − mean) / √(1 − h_j). With equal shares that gives the sample covariance
of the clusters' means over their number. Cells of different saturations share no cluster.

A joint test refers Wald's statistic to Hotelling's T². Its degrees of freedom give a Wishart matrix
the total variance that the estimated covariance has under the working model. The χ² that holds for
many clusters rejects far too often with few.
"""

from typing import Any

import numpy as np
import pandas as pd

from formulations.support.arithmetic import ratio
from formulations.support.typing import Bools, Floats, Ints
from satopt.analysis.cr2 import Contrast

ARMS = ("untreated", "treated")
WEIGHTINGS = ("unit", "cluster")
_MOST_LEVELS = 25


class CellMeans:
    """The cells' means and their covariance. Cell ``2 * level + arm`` is that arm at that level.

    ``outcomes``, ``treated`` and ``index`` (the cluster) describe the units that have an outcome,
    and ``saturations`` every cluster.

    Attributes
    ----------
    levels : numpy.ndarray
        The saturations, rising.
    clusters : numpy.ndarray
        The number of clusters in each cell.
    """

    def __init__(
        self, outcomes: Floats, treated: Bools, index: Ints, saturations: Floats, weighting: str
    ) -> None:
        self.levels, level = np.unique(saturations.round(9), return_inverse=True)
        # Measured from one outcome, so that a large common level costs no digits.
        self._origin, self._scale = outcomes[0], np.ptp(outcomes)
        where, size = 2 * index + treated, 2 * len(self.levels)
        units, sums = (
            np.bincount(where, values, 2 * len(level)).reshape(-1, 2)
            for values in (None, outcomes - self._origin)
        )
        weights = units if weighting == "unit" else np.sign(units)
        self._in_level = np.bincount(level, units.any(axis=1)).astype(int)
        self.clusters, self._means = np.zeros(size, int), np.zeros(size)
        # Under the working model: each mean's variance, and tr(Ω_a Ω_b) for each pair of cells.
        self._working, self._products = np.zeros(size), np.zeros((size, size))
        self._covariance = np.zeros((size, size))
        for at in range(len(self.levels)):
            rows, pair = level == at, slice(2 * at, 2 * at + 2)
            working = ratio(1.0, weights[rows].sum(axis=0))
            shares, means = weights[rows] * working, ratio(sums[rows], units[rows])
            self.clusters[pair] = np.count_nonzero(shares, axis=0)
            self._means[pair], self._working[pair] = (shares * means).sum(axis=0), working
            pull = ratio(shares, np.sqrt(np.maximum(1 - shares, 0)))
            terms = pull * (means - self._means[pair])
            self._covariance[pair, pair] = terms.T @ terms
            products = shares.T @ shares + (pull.T @ pull) ** 2 - (pull**2).T @ pull**2
            self._products[pair, pair] = products * np.outer(working, working)

    @classmethod
    def if_few_levels(
        cls, outcomes: Floats, treated: Bools, index: Ints, saturations: Floats, weighting: str
    ) -> "CellMeans | None":
        """Return None if the saturations are too many to tabulate."""
        if len(np.unique(saturations.round(9))) > _MOST_LEVELS:
            return None
        return cls(outcomes, treated, index, saturations, weighting)

    def contrast(self, cell: int, less: int | None = None) -> Contrast:
        """Return one cell's mean, or that less another's."""
        cells = [cell] if less is None else [cell, less]
        if not (fewest := self.clusters[cells].min()):
            return Contrast()
        if cell == less:
            return Contrast(0.0, 0.0)
        signs, among = np.array([1, -1])[: len(cells)], np.ix_(cells, cells)
        estimate = float(signs @ self._means[cells] + signs.sum() * self._origin)
        if fewest == 1:
            return Contrast(estimate)
        error = np.sqrt(max(signs @ self._covariance[among] @ signs, 0))
        freedom = self._working[cells].sum() ** 2 / self._products[among].sum()
        return Contrast(estimate, float(error), float(freedom))

    def table(self) -> pd.DataFrame:
        """Return `Analysis.by_saturation`."""
        rows = []
        for at, clusters in enumerate(self._in_level):
            untreated, treated = 2 * at, 2 * at + 1
            found = {
                "mean_treated": self.contrast(treated),
                "mean_untreated": self.contrast(untreated),
                "direct": self.contrast(treated, untreated),
                "spillover_treated": self.contrast(treated, 1),
                "spillover_untreated": self.contrast(untreated, 0),
            }
            row: dict[str, Any] = {
                name + suffix: value
                for name, contrast in found.items()
                for suffix, value in zip(("", "_se", "_df"), contrast, strict=True)
            }
            counts = {f"clusters_{arm}": self.clusters[2 * at + a] for a, arm in enumerate(ARMS)}
            rows.append(row | {"clusters": clusters} | counts)
        return pd.DataFrame(rows, pd.Index(self.levels, name="saturation"))

    def joint_tests(self) -> dict[str, float | None]:
        """Return the p-values of no direct effect, and of no spillover, at any saturation."""
        from scipy.special import fdtrc

        found: dict[str, float | None] = {}
        for kind in ("direct", "spillover"):
            statistic, count, freedom = self.wald(kind)
            spare = freedom - count + 1
            found[kind] = (
                float(fdtrc(count, spare, statistic * spare / (count * freedom)))
                if spare > 0
                else None
            )
        return found

    def wald(self, kind: str) -> tuple[float, int, float]:
        """Return Wald's statistic, its number of contrasts and Hotelling's degrees of freedom.

        It takes every contrast between cells of two clusters or more. NaN stands for no test.
        """
        usable, eye = np.flatnonzero(self.clusters > 1), np.eye(len(self.clusters))
        # The cells that are equal under the null: those of one level, or those of one arm.
        family = usable // 2 if kind == "direct" else usable % 2
        groups = [usable[family == each] for each in np.unique(family)]
        rows = np.array([eye[cell] - eye[cells[0]] for cells in groups for cell in cells[1:]])
        if not (count := len(rows)):
            return np.nan, 0, np.nan
        values, vectors = np.linalg.eigh(rows @ self._covariance @ rows.T)
        if values[0] <= max(1e-12 * values[-1], (1e-12 * self._scale) ** 2):
            return np.nan, count, np.nan
        statistic = np.sum((rows @ self._means @ vectors) ** 2 / values)
        # Each level adds an independent part to the covariance, which is taken to be Wishart.
        inner = rows.T @ np.linalg.solve(rows * self._working @ rows.T, rows) * self._working
        noise = 0.0
        for at in np.unique(usable // 2):
            cells = usable[usable // 2 == at]
            part = inner[np.ix_(cells, cells)]
            least = min(self.contrast(cell).freedom for cell in cells)
            noise += (np.trace(part @ part) + np.trace(part) ** 2) / least
        return float(statistic), count, count * (count + 1) / noise
