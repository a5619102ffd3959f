"""What every design can do: draw counts for the clusters, then draw the units."""

import os
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from formulations.population import Population, checked
from formulations.population.layout import Layout, as_text
from formulations.support import checks
from formulations.support.display import Tabular
from formulations.support.typing import Bools, Floats, Ints
from satopt.designs.randomness import Purpose, stream
from satopt.designs.storage import write_design

BATCH_CELLS = 1_000_000


class Stages(NamedTuple):
    """First stages, one per row: each cluster's count and the saturation that it was dealt."""

    counts: Ints
    saturations: Floats

    def take(self, rows: Any) -> "Stages":
        """Return some of the rows."""
        return Stages(self.counts[rows], self.saturations[rows])


class Listing(NamedTuple):
    """Every first stage of a design, one row of counts each, and their chances."""

    counts: Ints
    chances: Floats


class Design(Tabular):
    """A rule for assigning treatment in two stages. It holds ids and clusters, but no outcomes.

    The first stage gives each cluster a count. The second treats that many of its units, drawn
    uniformly. Arrays with one entry per cluster are in the order of ``labels``.

    Attributes
    ----------
    layout : Layout
        The units and their clusters.
    notes : tuple of str
        What the experimenter should know before fielding it.
    saved_seed : int or None
        The seed that was saved with it, if it was loaded from a file that has one.
    """

    _kind: ClassVar[str]
    layout: Layout
    notes: tuple[str, ...] = ()
    saved_seed: int | None = None

    def __init__(self, population: Population | Layout) -> None:
        self.layout = population if isinstance(population, Layout) else checked(population).layout

    @property
    @abstractmethod
    def _words(self) -> int:
        """The number of raw random words that one first stage takes."""

    @abstractmethod
    def _draw(self, words: Ints) -> Stages:
        """Turn each row of words into a first stage, which may leave an arm empty."""

    @abstractmethod
    def _probabilities(self) -> Floats:
        """Return the chance that a unit of each cluster is treated."""

    @abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """Return what, besides the layout, rebuilds the design, in the types of JSON."""

    @abstractmethod
    def count_range(self) -> tuple[Ints, Ints]:
        """Return bounds on the count that the first stage gives each cluster."""

    @abstractmethod
    def list_first_stages(self, most: int) -> Listing | None:
        """Return every first stage with its chance, or None if finding them takes ``most`` rows.

        A design that is nothing but a list returns it whatever its length.
        """

    def _permuted_counts(self) -> Listing | None:
        """For clusters of one size: a few rows whose uniform permutations are the first stage."""
        return None

    @property
    def labels(self) -> pd.Index:
        """The cluster labels."""
        return self.layout.labels

    @property
    def probabilities(self) -> pd.Series:
        """The chance, over both stages, that a unit of each cluster is treated."""
        return pd.Series(self._probabilities(), self.labels, name="probability", copy=True)

    @property
    def expected_treated(self) -> float:
        """The mean number of treated units."""
        return float(self._probabilities() @ self.layout.sizes)

    def first_stages(self, draws: int, seed: int) -> Ints:
        """Draw the clusters' counts ``draws`` times, one row each.

        The first row is the one that ``assign(seed)`` uses, and more draws only add rows.
        """
        return np.concatenate([stages.counts for stages in self._stages(draws, seed)])

    def _stages(self, draws: int, seed: int, width: int = 0) -> Iterator[Stages]:
        """Yield the first stages with both arms filled, in batches that affect no result."""
        left, bits = checks.whole(draws, "draws", 1), stream(seed, Purpose.FIRST_STAGE)
        step = max(1, BATCH_CELLS // max(width, len(self.labels)))
        while left:
            stages = self._draw(bits.random_raw((min(left, step), self._words)))
            if not (filled := has_both_arms(stages.counts, self.layout)).all():
                stages = stages.take(filled)
            if len(stages.counts):
                left -= len(stages.counts)
                yield stages

    def assignments(self, draws: int, seed: int) -> Iterator[Bools]:
        """Yield ``draws`` assignments in batches: a row per draw, a column per unit in row order.

        The first row is ``assign(seed)``.
        """
        return (treated for _, treated in self._both_stages(draws, seed))

    def assign(self, seed: int) -> pd.DataFrame:
        """Draw the assignment.

        A seed gives each unit id the same treatment whatever the order of the rows, the machine
        or the version of NumPy.

        Parameters
        ----------
        seed : int
            A whole number. Record it: with the saved design it reproduces the assignment.

        Returns
        -------
        pandas.DataFrame
            One row per unit, in the population's order: ``unit``, ``cluster``, the cluster's
            ``saturation`` before rounding, the unit's ``probability`` of treatment over both
            stages, and ``treated`` (0 or 1).
        """
        stages, treated = next(self._both_stages(1, seed))
        index = self.layout.index
        return pd.DataFrame(
            {
                "unit": self.layout.units,
                "cluster": self.labels[index],
                "saturation": stages.saturations[0, index],
                "probability": self._probabilities()[index],
                "treated": treated[0].astype(np.int64),
            }
        )

    def _both_stages(self, draws: int, seed: int) -> Iterator[tuple[Stages, Bools]]:
        layout, bits = self.layout, stream(seed, Purpose.SECOND_STAGE)
        rows, sizes = self._rows_by_id, layout.sizes
        # One sort shuffles every cluster: the cluster is in the high bits of a unit's key.
        spare = len(sizes).bit_length()
        high = layout.index[rows].astype(np.uint64) << np.uint64(64 - spare)
        place = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        for stages in self._stages(draws, seed, len(rows)):
            words = bits.random_raw((len(stages.counts), len(rows)))
            order = np.argsort(high | (words >> np.uint64(spare)), axis=1, kind="stable")
            treated = np.empty(order.shape, dtype=bool)
            chosen = place < np.repeat(stages.counts, sizes, axis=1)
            np.put_along_axis(treated, rows[order], chosen, axis=1)
            yield stages, treated

    @cached_property
    def _rows_by_id(self) -> Ints:
        ids = as_text(self.layout.units).tolist()
        return np.array(sorted(range(len(ids)), key=ids.__getitem__))

    def save(self, path: str | os.PathLike[str], *, seed: int | None = None) -> None:
        """Write the design as JSON, for `load_design`. An existing file is replaced.

        Parameters
        ----------
        path : str or path
        seed : int, optional
            The seed of the fielded assignment, to keep with the design as ``saved_seed``.
        """
        seed = self.saved_seed if seed is None else checks.whole(seed, "seed")
        write_design(path, self.layout, self._record(), seed)

    def _headline(self, name: str) -> str:
        mean = f"{self.expected_treated:,.1f}".removesuffix(".0")
        return (
            f"{name} design: expects to treat {mean} of {self.layout.n_units:,} units "
            f"in {len(self.labels):,} clusters"
        )

    def _record(self) -> dict[str, Any]:
        return {"kind": self._kind, **self._parameters()}


def has_both_arms(counts: Ints, layout: Layout) -> Bools:
    """Return whether each row of counts treats someone and leaves someone untreated."""
    totals = counts.sum(axis=-1)
    return (totals > 0) & (totals < layout.n_units)


def cluster_order(population: Any, design: Any) -> Ints:
    """Check that a design fits a population; return the columns that put it in that order."""
    layout = checked(population).layout
    example = "solution.design, or one such as so.stratified(population)"
    return np.argsort(checks.instance(design, "design", Design, example).layout.match(layout))
