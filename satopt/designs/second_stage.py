"""The second stage: given each group's count, treat that many of its units, chosen uniformly."""

from functools import cached_property
from itertools import combinations

import numpy as np

from formulations.population.layout import Layout
from formulations.support.typing import Bools, Floats, Ints, override
from satopt.designs.randomness import shuffles


class SecondStage:
    """Gives every unit a random key, and treats those of each group with the lowest."""

    def __init__(self, groups: Layout) -> None:
        self.groups, self.starts = groups, np.cumsum(groups.sizes) - groups.sizes

    def whole_groups(self, counts: Ints) -> Bools:
        """Treat the groups whose count is their size. In memory, each unit's draws are adjacent."""
        return np.ascontiguousarray((counts == self.groups.sizes).T)[self.groups.index].T

    def is_split(self, counts: Ints) -> Bools:
        """Return whether each count leaves its group with both arms."""
        return (counts > 0) & (counts < self.groups.sizes)

    def draw(self, counts: Ints, bits: np.random.PCG64) -> Bools:
        """Return an assignment for each row of counts. Each takes one raw word for each unit."""
        groups, shape = self.groups, (len(counts), len(self.groups.index))
        if not self.is_split(counts).any():
            bits.advance(shape[0] * shape[1])
            return self.whole_groups(counts)
        # One sort shuffles every group: the group is in the high bits of a unit's key.
        spare, index = len(groups.sizes).bit_length(), groups.index[groups.rows_by_id]
        keys = bits.random_raw(shape)
        keys >>= np.uint64(spare)
        keys |= index.astype(np.uint64) << np.uint64(64 - spare)
        ordered = np.sort(keys, axis=1)
        last = np.take_along_axis(ordered, self.starts + np.maximum(counts - 1, 0), axis=1)
        chosen = (keys <= last.take(index, axis=1)) & (counts > 0).take(index, axis=1)
        if np.count_nonzero(chosen) > counts.sum():
            # Two keys are equal. The unit whose id comes first wins.
            ranks = np.argsort(np.argsort(keys, axis=1, kind="stable"), axis=1)
            chosen = ranks < (self.starts + counts)[:, index]
        return chosen.take(self._place_by_id, axis=1)

    @cached_property
    def _place_by_id(self) -> Ints:
        return np.argsort(self.groups.rows_by_id)

    def log_ways(self, counts: Ints) -> Floats:
        """Return the logarithm of the number of assignments that have each row of counts."""
        from scipy.special import gammaln

        sizes = self.groups.sizes
        return (gammaln(sizes + 1) - gammaln(counts + 1) - gammaln(sizes - counts + 1)).sum(axis=-1)

    def listed(self, counts: Ints, most: int) -> tuple[Bools, Ints] | None:
        """Return every assignment and the row of counts that it has; None if over ``most``."""
        if np.logaddexp.reduce(self.log_ways(counts)) > np.log(most + 0.5):
            return None
        if not self.is_split(counts).any():
            return self.whole_groups(counts), np.arange(len(counts))
        parts = []
        for row, whole in zip(counts, self.whole_groups(counts), strict=True):
            treated = whole[None]
            for group in np.flatnonzero(self.is_split(row)):
                members = np.flatnonzero(self.groups.index == group)
                picks = np.array(list(combinations(members, row[group])))
                treated = np.repeat(treated, len(picks), axis=0)
                np.put_along_axis(treated, np.tile(picks, (len(treated) // len(picks), 1)), 1, 1)
            parts.append(treated)
        return np.concatenate(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))


class OneSplitGroup(SecondStage):
    """The same for counts that split at most one group, at the cost of that group alone."""

    @override
    def draw(self, counts: Ints, bits: np.random.PCG64) -> Bools:
        sizes, treated = self.groups.sizes, self.whole_groups(counts)
        words = bits.random_raw((len(counts), int(sizes.max())))
        rows, split = np.nonzero(self.is_split(counts))
        # The places that the group has, in the order of a shuffle of the largest group's places.
        order = shuffles(words[rows])
        inside = order < sizes[split, None]
        chosen = inside & (inside.cumsum(axis=1) <= counts[rows, split, None])
        which, turn = np.nonzero(chosen)
        treated[rows[which], self._members[self.starts[split[which]] + order[which, turn]]] = True
        return treated

    @cached_property
    def _members(self) -> Ints:
        """The units, by group and then by id."""
        rows = self.groups.rows_by_id
        return rows[np.argsort(self.groups.index[rows], kind="stable")]
