"""How much to widen a randomization interval when effects differ between units.

The test takes effects to be constant, so its redraws spread the residuals of both arms over both
arms. If the smaller arm's outcomes vary more, the redraws understate the estimate's variance.
A sandwich variance, the sum of squares of each randomized group's part in wᵀr, makes no such
assumption. The ratio of its value at the real draw to its mean over the redraws is what
studentizing the statistic would correct for. The interval is stretched by the root of that ratio,
and for the fewer degrees of freedom of the smaller arm. It is never narrowed, so it stays exact
for constant effects.

Differences between blocks would swamp both sandwiches, so clusters are measured from their block's
mean. What the blocks' means add to the variance is the same in both, and is not stretched.
"""

import numpy as np
from scipy import sparse

from formulations.estimators.weigher import Weigher
from formulations.support.arithmetic import ratio
from formulations.support.typing import Bools, Floats, Ints
from satopt.designs.drawing import Draws

_REDRAWS = (8, 64)
_CELLS = 4_000_000
_MOST_LEVERAGE = 0.75


class Widening:
    """Compares the sandwich variance of an experiment with that of some redraws.

    A sum such as wᵀr has a part for each cluster's mean, and one for the deviations from it in
    each patch or unit. Every array of parts below has the clusters' first.
    """

    def __init__(self, source: Draws, weigher: Weigher, seed: int, level: float) -> None:
        population, design = source.population, source.design
        self._layout, self._level, units = population.everyone, level, len(population.units)
        self._measured = 1.0 * population.measured[:, None]
        self._sizes = self._layout.sums(self._measured)
        self._groups = None
        if not design.is_saturation_design:
            groups = len(design.groups.sizes) + np.cumsum(~population.eligible) - 1
            groups[population.eligible] = design.groups.index[source.rows]
            self._groups = self._layout.regrouped(groups)  # each ineligible unit by itself
        batches = list(source.sample(int(np.clip(_CELLS // units, *_REDRAWS)), seed))
        self._blocks, self._redraws = None, []
        if (labels := batches[0].blocks) is not None:
            self._blocks = _Blocks(labels.factorize()[0], self._sizes[:, 0] > 0)
        for effect in range(len(weigher.effects)):
            weights = np.hstack([weigher.weights(batch, effect) for batch in batches])
            totals, deviations = self._split(weights[:, ~np.isnan(weights[0])])
            by_block = totals[:0]
            if self._blocks is not None:
                by_block, totals = self._blocks.split(totals)
            squares = [
                ratio((each**2).sum(axis=1), totals.shape[1]) for each in (totals, deviations)
            ]
            self._redraws.append((*squares, deviations, by_block))

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each cluster's sum over its measured units, and the deviations from its mean."""
        totals = self._layout.sums(values * self._measured)
        return totals, (values - ratio(totals, self._sizes)[self._layout.index]) * self._measured

    def _by_group(self, values: Floats) -> Floats:
        return values if self._groups is None else self._groups.sums(values)

    def factor(self, effect: int, weights: Floats, residuals: Floats) -> float:
        """Return the factor, at least 1, for the real draw's weights and residuals."""
        from scipy.special import stdtrit

        centred = residuals - np.average(residuals, weights=self._measured[:, 0])
        sums, inside = (each[:, 0] for each in self._split(centred[:, None]))
        totals, deviations = (each[:, 0] for each in self._split(weights[:, None]))
        means = ratio(sums, self._sizes[:, 0])
        mean_totals, mean_deviations, redrawn, by_block = self._redraws[effect]
        squares, shared = means**2, 0.0
        if self._blocks is not None:
            totals = self._blocks.split(totals[:, None])[1][:, 0]
            levels, squares = self._blocks.means_and_variances(means)
            shared = float(ratio(np.sum((levels @ by_block) ** 2), by_block.shape[1]))
        null = mean_totals @ squares
        if self._groups is None:
            null += mean_deviations @ inside**2
        else:
            null += ratio((self._by_group(redrawn * inside[:, None]) ** 2).sum(), redrawn.shape[1])

        def shares(between: Floats, within: Floats) -> Floats:
            """Return each part's share of the variance, if all residuals varied alike."""
            parts = np.r_[between * np.mean(squares), self._by_group(within) * np.mean(inside**2)]
            return ratio(parts, parts.sum())

        real, usual = shares(totals**2, deviations**2), shares(mean_totals, mean_deviations)
        if not (null > 0 and real.any()):
            return 1.0
        # A part that weighs much in the estimate has had its residual pulled towards 0.
        leverage = np.minimum(real, _MOST_LEVERAGE)
        parts = np.r_[totals**2 * squares, self._by_group(deviations * inside) ** 2]
        variance = parts @ (1 / (1 - leverage)) * (1 - leverage @ leverage)
        freedom = [max(1 / (each @ each) - 1, 1) for each in (real, usual)]
        mine, theirs = stdtrit(freedom, (1 + self._level) / 2)
        stretched = max(variance * (mine / theirs) ** 2, null)
        return float(np.sqrt((stretched + shared) / (null + shared)))


class _Blocks:
    """Separates values by cluster into blocks and the rest. Clusters with no outcome hold 0."""

    def __init__(self, index: Ints, present: Bools) -> None:
        self._index, self._present = index, present
        self._sum = sparse.csr_array((1.0 * present, (index, np.arange(len(index)))))
        self._counts = self._sum @ np.ones(len(index))

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each block's sum of some columns, and the deviations from its mean."""
        sums = self._sum @ values
        means = ratio(sums, self._counts[:, None])[self._index]
        return sums, (values - means) * self._present[:, None]

    def means_and_variances(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each block's mean, and an unbiased estimate of each cluster's own variance.

        A deviation from the mean of n holds part of the others' noise too, which is subtracted.
        The two clusters of a pair cannot be told apart, and share their variance.
        """
        sums, deviations = (each[:, 0] for each in self.split(values[:, None]))
        squares, n = deviations**2, self._counts[self._index]
        others = ratio((self._sum @ squares)[self._index], n * (n - 1))
        variances = np.where(n > 2, ratio(n * (squares - others), n - 2), 2 * squares)
        return ratio(sums, self._counts), variances * self._present
