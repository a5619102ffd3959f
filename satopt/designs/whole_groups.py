"""What patches and whole clusters with an exact total share: rounding by the pivotal method."""

import numpy as np

from formulations.support.typing import Floats, Ints, override
from satopt.designs.built_in import BuiltInDesign
from satopt.designs.pivotal import Pivotal, within_one_item
from satopt.designs.stages import Stages


class WholeGroupsDesign(BuiltInDesign):
    """Treats its groups whole, and splits at most one, so that every draw has the same total.

    A subclass sets the total and the pivotal method, and the groups and their blocks in the order
    in which that method takes them.
    """

    _treated: int
    _pivotal: Pivotal
    _order: Ints
    _block_of: Ints

    @property
    def _masses(self) -> tuple[Ints, Ints]:
        """Each group's expected count and its size, in N-ths of a unit, which makes both whole."""
        sizes = self.groups.sizes[self._order].astype(np.int64)
        return sizes * self._treated, sizes * self.layout.n_units

    @property
    def _words(self) -> int:
        return self._pivotal.words

    def _draw(self, words: Ints) -> Stages:
        return self._as_stages(self._pivotal.round(*self._masses, words))

    def _as_stages(self, masses: Ints) -> Stages:
        return self._stages_of(masses.take(np.argsort(self._order), axis=1) // self.layout.n_units)

    @property
    @override
    def expected_treated(self) -> float:
        return float(self._treated)

    @property
    @override
    def has_exact_total(self) -> bool:
        return True

    @override
    def group_probabilities(self) -> Floats:
        return np.full(len(self.groups.sizes), self._treated / self.layout.n_units)

    @override
    def most_treated(self) -> float:
        return self._treated

    @override
    def list_stages(self, most: int) -> tuple[Stages, Floats] | None:
        listed = self._pivotal.outcomes(*self._masses, most)
        return listed and (self._as_stages(listed[0]), listed[1])

    @override
    def can_give(self, counts: Ints) -> bool:
        held = counts[self._order] * self.layout.n_units
        one_split = self.second_stage.is_split(counts).sum() <= 1
        shared = within_one_item(held, *self._masses, self._block_of)
        return bool(counts.sum() == self._treated and one_split and shared)
