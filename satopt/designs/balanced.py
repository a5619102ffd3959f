"""Rerandomization: keep the best first stages of a randomized design, and draw one of them."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from formulations.moments.conditional import conditional_moments, evaluation_cost
from formulations.population import Population
from formulations.support import checks
from formulations.support.errors import InputError, SatoptWarning
from formulations.support.typing import Floats, Ints, override
from satopt.designs import randomness
from satopt.designs.base import Design, Listing, Stages, cluster_order
from satopt.designs.deterministic import DeterministicDesign
from satopt.designs.redrawing import usable
from satopt.designs.sampling import affordable_rows

_LARGEST_POOL = 1_000_000
_FEWEST_KEPT = 100
_RARELY = 0.2  # of the base design's chance to be in an arm


class BalancedDesign(Design):
    """A uniform draw from some of a randomized design's first stages. `balance` makes one.

    Attributes
    ----------
    base : Design
        The randomized design.
    seed, pool : int
        The candidates are ``base.first_stages(pool, seed)``.
    kept : numpy.ndarray
        The rows of the candidates that are kept, in ascending order.
    """

    _kind = "balanced"

    def __init__(self, base: Design, *, seed: int, pool: int, kept: Any) -> None:
        super().__init__(base.layout)
        self.base, self.seed, self.pool = base, checks.whole(seed, "seed"), _pool_size(pool)
        self.kept = checks.frozen(np.unique([checks.whole(row, "A kept row") for row in kept]))
        if not len(self.kept) or self.kept[-1] >= self.pool:
            raise InputError(f"kept must name some of the rows from 0 to {self.pool - 1:,}.")
        wanted, parts = np.isin(np.arange(self.pool), self.kept), []
        for stages in base._stages(self.pool, self.seed):
            parts.append(stages.take(wanted[: len(stages.counts)]))
            wanted = wanted[len(stages.counts) :]
        self._list = Stages(*map(np.concatenate, zip(*parts, strict=True)))
        self.notes = self._lopsided()
        for note in self.notes:
            warnings.warn(note, SatoptWarning, stacklevel=3)

    def _lopsided(self) -> tuple[str, ...]:
        now, before = self._probabilities(), self.base._probabilities()
        stuck = (now < _RARELY * before) | (1 - now < _RARELY * (1 - before))
        if not stuck.any():
            return ()
        return (
            f"Cluster {checks.listing(self.labels[stuck])} is nearly always in one arm "
            f"(probability of treatment {checks.listing(now[stuck].round(3))}), so it is hardly "
            "randomized. Keep a larger share, or give the population more uncertainty.",
        )

    @property
    def _words(self) -> int:
        return 1

    def _draw(self, words: Ints) -> Stages:
        return self._list.take(randomness.below(words[:, 0], len(self.kept)))

    def _probabilities(self) -> Floats:
        return self._list.counts.mean(axis=0) / self.layout.sizes

    def _parameters(self) -> dict[str, Any]:
        rows = self.kept.tolist()
        return {"base": self.base._record(), "seed": self.seed, "pool": self.pool, "kept": rows}

    @override
    def count_range(self) -> tuple[Ints, Ints]:
        return self._list.counts.min(axis=0), self._list.counts.max(axis=0)

    @override
    def list_first_stages(self, most: int) -> Listing:
        return usable(self._list.counts, np.ones(len(self.kept)), self.layout)

    def _title(self) -> str:
        return f"{self._headline('Balanced')}; best {len(self.kept):,} of {self.pool:,} draws"

    @override
    def to_frame(self) -> pd.DataFrame:
        fewest, most = self.count_range()
        columns = {"size": self.layout.sizes, "fewest": fewest, "most": most}
        return pd.DataFrame({**columns, "probability": self._probabilities()}, self.labels)


def balance(
    population: Population,
    design: Design,
    *,
    keep: float = 0.1,
    seed: int = 0,
    pool: int | None = None,
) -> BalancedDesign:
    """Keep the share of a randomized design's first stages with the lowest MSE.

    Candidates are drawn from the design and ranked by the exact MSE of the difference in means,
    given their counts. Those that tie with the last one kept are kept too.

    Parameters
    ----------
    population : Population
        The guesses to rank by. Its uncertainty counts.
    design : Design
        A randomized design, such as ``clustered(population)``.
    keep : float
        The share of the candidates to keep.
    seed : int
        Draws the candidates. The seed of ``assign`` then picks one.
    pool : int, optional
        The number of candidates. By default 20,000, or fewer for a large population, and always
        enough to keep 100.

    Returns
    -------
    BalancedDesign

    Warns
    -----
    SatoptWarning
        If a cluster is in one of the arms less than a fifth as often as it was.
    """
    order = cluster_order(population, design)
    if isinstance(design, DeterministicDesign):
        raise InputError(
            "A deterministic design has one first stage, so there is nothing to choose from. "
            "Balance a randomized design, such as so.clustered(population)."
        )
    keep = checks.number(keep, "keep", _FEWEST_KEPT / _LARGEST_POOL, 1)
    if pool is None:
        affordable = affordable_rows(evaluation_cost(population), design)
        pool = max(affordable, math.ceil(_FEWEST_KEPT / keep))
    if (wanted := round(keep * _pool_size(pool))) < 2:
        raise InputError(
            f"keep={keep:g} of pool={pool:,} candidates leaves {wanted} to draw from. "
            "Raise keep or pool."
        )
    parts = [
        conditional_moments(population, s.counts[:, order]) for s in design._stages(pool, seed)
    ]
    bias, variance = np.concatenate(parts, axis=1)
    mse = bias**2 + variance
    # Float error must not choose between first stages that are equally good.
    limit = np.sort(mse)[wanted - 1] * (1 + 1e-9) + 1e-14 * np.median(mse)
    return BalancedDesign(design, seed=seed, pool=pool, kept=np.flatnonzero(mse <= limit))


def _pool_size(pool: Any) -> int:
    checks.number(checks.whole(pool, "pool", 1), "pool", 1, _LARGEST_POOL)
    return int(pool)
