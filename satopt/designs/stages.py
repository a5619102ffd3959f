"""First stages: how many units of each group to treat."""

from typing import Any, NamedTuple

import numpy as np

from formulations.population.layout import Layout
from formulations.support.typing import Bools, Floats, Ints


class Stages(NamedTuple):
    """First stages, one per row: each group's count, and the saturation each cluster was dealt."""

    counts: Ints
    saturations: Floats

    def take(self, rows: Any) -> "Stages":
        """Return some of the rows."""
        return Stages(self.counts[rows], self.saturations[rows])


class Listing(NamedTuple):
    """Every first stage of a design, one row of counts each, and their chances."""

    counts: Ints
    chances: Floats


def has_both_arms(counts: Ints, layout: Layout) -> Bools:
    """Return whether each row of counts treats someone and leaves someone untreated."""
    totals = counts.sum(axis=-1)
    return (totals > 0) & (totals < layout.n_units)


def unique_rows(rows: Any) -> tuple[Ints, Ints]:
    """Return the index and the inverse that ``np.unique(axis=0)`` would, many times faster."""
    order = np.lexsort(rows.T[::-1])
    is_new, same = np.ones(len(rows), dtype=bool), np.empty(len(rows), dtype=np.int64)
    is_new[1:] = np.diff(rows[order], axis=0).any(axis=1)
    same[order] = is_new.cumsum() - 1
    return order[is_new], same


def usable(counts: Ints, chances: Floats, layout: Layout) -> Listing:
    """List the first stages that fill both arms, each once, with chances that sum to 1."""
    kept = has_both_arms(counts, layout) & (chances > 0)
    first, same = unique_rows(counts[kept])
    merged = np.bincount(same, chances[kept])
    return Listing(counts[kept][first], merged / merged.sum())


def distinct(stages: Stages, chances: Floats, layout: Layout) -> tuple[Stages, Floats]:
    """Like `usable`, but keep apart the first stages that differ only in their saturations."""
    first, codes = unique_rows(stages.saturations)
    # The code comes in twice, with opposite signs, so that it adds nothing to the total.
    rows, chances = usable(np.column_stack([stages.counts, codes, -codes]), chances, layout)
    return Stages(rows[:, :-2], stages.saturations[first[rows[:, -2]]]), chances
