"""Each arm's mean at each saturation, the contrasts between them, and their joint tests.

A *cell* is one arm at one saturation. The figures come from a regression of each cluster's two
arm means on the cells and the blocks, with CR2 errors. With no blocks, a cell's mean is that of its
units or of its clusters, and for the latter CR2 is the clusters' sample covariance over their
number. With blocks, it is what the fit gives if all clusters are in that cell, so that differences
between blocks enter neither the contrasts nor their errors.
"""

from typing import Any

import numpy as np
import pandas as pd

from formulations.support.typing import Bools, Floats, Ints
from satopt.analysis.cr2 import Contrast, CR2Fit, WaldTest

ARMS = ("untreated", "treated")
WEIGHTINGS = ("unit", "cluster")
_MOST_LEVELS = 25


def has_few_levels(saturations: Floats) -> bool:
    """Return False if the saturations are too many to tabulate."""
    return len(np.unique(saturations.round(9))) <= _MOST_LEVELS


class CellMeans:
    """The cells' means and their errors. Cell ``2 * level + arm`` is that arm at that level.

    ``outcomes``, ``treated`` and ``index`` (the cluster) describe the units that have an outcome.
    ``saturations`` and ``blocks`` describe every cluster.

    Attributes
    ----------
    levels : numpy.ndarray
        The saturations, rising.
    clusters : numpy.ndarray
        The number of clusters in each cell.
    """

    def __init__(
        self,
        outcomes: Floats,
        treated: Bools,
        index: Ints,
        saturations: Floats,
        weighting: str,
        blocks: Ints | None = None,
    ) -> None:
        self.levels, level = np.unique(saturations.round(9), return_inverse=True)
        where = 2 * index + treated
        rows = np.flatnonzero(units := np.bincount(where))
        # Measured from one outcome, so that a large common level costs no digits.
        self._origin = outcomes[0]
        means = np.bincount(where, outcomes - self._origin)[rows] / units[rows]
        cluster, self._cells = rows // 2, np.eye(2 * len(self.levels))
        cell = 2 * level[cluster] + rows % 2
        self.clusters = np.bincount(cell, minlength=len(self._cells))
        self._in_level = np.bincount(level[np.unique(cluster)], minlength=len(self.levels))
        weights = units[rows] if weighting == "unit" else np.ones(len(rows))
        block = 0 * cluster if blocks is None else blocks[cluster]
        self._fit = CR2Fit(self._cells[cell], means, cluster, block, 1.0 * weights)

    def contrast(self, cell: int, less: int | None = None) -> Contrast:
        """Return one cell's mean, or that less another's."""
        if not (self.clusters[cell] and (less is None or self.clusters[less])):
            return Contrast()
        if cell == less:
            return Contrast(0.0, 0.0)
        if less is not None:
            return self._fit.contrast(self._cells[cell] - self._cells[less])
        found = self._fit.mean(self._cells[cell])
        estimate = float(found.estimate + self._origin)
        return found._replace(estimate=estimate) if self.clusters[cell] > 1 else Contrast(estimate)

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
        return {kind: self.wald(kind).p_value() for kind in ("direct", "spillover")}

    def wald(self, kind: str) -> WaldTest:
        """Test every contrast of a kind between cells that have two clusters or more."""
        usable = np.flatnonzero(self.clusters > 1)
        # The cells that are equal under the null: those of one level, or those of one arm.
        family = usable // 2 if kind == "direct" else usable % 2
        groups = [self._cells[usable[family == each]] for each in np.unique(family)]
        return self._fit.wald(np.array([cell - cells[0] for cells in groups for cell in cells[1:]]))
