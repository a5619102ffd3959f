"""How much to widen a randomization interval when effects differ between units.

The test takes effects to be constant, so its redraws spread the residuals of both arms over both
arms. If the smaller arm's outcomes vary more, the redraws understate the estimate's variance.
A sandwich variance, the sum of squares of each randomized group's part in wᵀr, makes no such
assumption. The ratio of its value at the real draw to its mean over the redraws is what
studentizing the statistic would correct for. The interval is stretched by the root of that ratio,
and for the fewer degrees of freedom of the smaller arm. It is never narrowed, so it stays exact
for constant effects.
"""

import numpy as np

from formulations.estimators.weigher import Weigher
from formulations.support.arithmetic import ratio
from formulations.support.typing import Floats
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
        self._redraws = []
        for effect in range(len(weigher.effects)):
            weights = np.hstack([weigher.weights(batch, effect) for batch in batches])
            totals, deviations = self._split(weights[:, ~np.isnan(weights[0])])
            squares = [
                ratio((each**2).sum(axis=1), totals.shape[1]) for each in (totals, deviations)
            ]
            self._redraws.append((*squares, deviations))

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
        mean_totals, mean_deviations, redrawn = self._redraws[effect]
        null = mean_totals @ means**2
        if self._groups is None:
            null += mean_deviations @ inside**2
        else:
            null += ratio((self._by_group(redrawn * inside[:, None]) ** 2).sum(), redrawn.shape[1])

        def shares(between: Floats, within: Floats) -> Floats:
            """Return each part's share of the variance, if all residuals varied alike."""
            parts = np.r_[between * np.mean(means**2), self._by_group(within) * np.mean(inside**2)]
            return ratio(parts, parts.sum())

        real, usual = shares(totals**2, deviations**2), shares(mean_totals, mean_deviations)
        if not (null > 0 and real.any()):
            return 1.0
        # A part that weighs much in the estimate has had its residual pulled towards 0.
        leverage = np.minimum(real, _MOST_LEVERAGE)
        parts = np.r_[totals * means, self._by_group(deviations * inside)]
        variance = parts**2 @ (1 / (1 - leverage)) * (1 - leverage @ leverage)
        freedom = [max(1 / (each @ each) - 1, 1) for each in (real, usual)]
        mine, theirs = stdtrit(freedom, (1 + self._level) / 2)
        return max(float(np.sqrt(variance / null) * mine / theirs), 1.0)
