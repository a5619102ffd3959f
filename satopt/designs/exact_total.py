"""Whole clusters, with the same number of units treated in every draw."""

from typing import Any

import numpy as np

from formulations.population import Population
from formulations.population.layout import Layout
from formulations.support.typing import Floats, Ints, override
from satopt.designs.blocks import block_numbers, read_blocks
from satopt.designs.built_in import BuiltInDesign
from satopt.designs.pivotal import Pivotal, within_one_item
from satopt.designs.second_stage import OneSplitGroup
from satopt.designs.stages import Stages


class ExactTotalDesign(BuiltInDesign):
    """Treat whole clusters, and split at most one to meet the total. `clustered` makes one.

    The clusters are drawn by the pivotal method, weighted by size, so every unit has the same
    probability.

    Parameters
    ----------
    population : Population
    treated : float or int, default 0.5
        A share, which is rounded to whole units, or a count.
    blocks : array-like or mapping, optional
        As in `blocked`. Each block is then within one cluster of the treated share.

    Examples
    --------
    >>> import satopt as so
    >>> design = so.ExactTotalDesign(so.Population(list("aabbbcccc")), 4)
    >>> design.first_stages(3, seed=0).sum(axis=1).tolist()
    [4, 4, 4]
    """

    kind = "exact_total"

    def __init__(
        self, population: Population | Layout, treated: float = 0.5, *, blocks: Any = None
    ) -> None:
        super().__init__(population)
        layout = self.layout
        self._treated = layout.treated_count(treated)
        self.blocks, self.second_stage = read_blocks(layout, blocks), OneSplitGroup(layout)
        self._block = block_numbers(layout, self.blocks)
        self._pivotal, self._back = Pivotal([self._block]), np.argsort(layout.text_order)
        # In N-ths of a unit, a cluster's expected count is a whole number.
        sizes = layout.sizes[layout.text_order].astype(np.int64)
        self._masses = sizes * self._treated, sizes * layout.n_units

    @property
    def _words(self) -> int:
        return self._pivotal.words

    def _draw(self, words: Ints) -> Stages:
        return self._as_stages(self._pivotal.round(*self._masses, words))

    def _as_stages(self, masses: Ints) -> Stages:
        return self._stages_of(masses[:, self._back] // self.layout.n_units)

    @property
    @override
    def expected_treated(self) -> float:
        return float(self._treated)

    @property
    @override
    def has_exact_total(self) -> bool:
        return True

    @property
    @override
    def is_restricted(self) -> bool:
        return True

    @override
    def group_probabilities(self) -> Floats:
        return np.full(len(self.labels), self._treated / self.layout.n_units)

    @override
    def most_treated(self) -> float:
        return self._treated

    @override
    def count_range(self) -> tuple[Ints, Ints]:
        sizes, controls = self.layout.sizes, self.layout.n_units - self._treated
        return np.maximum(sizes - controls, 0), np.minimum(sizes, self._treated)

    @override
    def list_stages(self, most: int) -> tuple[Stages, Floats] | None:
        listed = self._pivotal.outcomes(*self._masses, most)
        return listed and (self._as_stages(listed[0]), listed[1])

    @override
    def can_give(self, counts: Ints) -> bool:
        held = counts[self.layout.text_order] * self.layout.n_units
        one_split = self.second_stage.is_split(counts).sum() <= 1
        shared = within_one_item(held, *self._masses, self._block)
        return bool(counts.sum() == self._treated and one_split and shared)

    def _parameters(self) -> dict[str, Any]:
        return {"treated": self._treated}

    def _title(self) -> str:
        return (
            f"Clustered design: treats exactly {self._treated:,} of {self.layout.counted} "
            f"in {len(self.labels):,} clusters{self._in_blocks()}, splitting at most one"
        )
