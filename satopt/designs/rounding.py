"""From saturations to whole counts. Fractions of a unit are integers, out of `ONE`."""

import heapq
import math
from itertools import combinations, permutations

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.designs.randomness import ONE

# How far a saturation that was computed in floating point may be from the one that was meant.
_FLOAT_ERROR = 2.0**-46


def split(saturations: Floats, sizes: Ints, rounding: str = "unbiased") -> tuple[Ints, Ints]:
    """Return the whole part of π N and the fraction that may round up. Float error is neither."""
    target = saturations * sizes
    nearest = np.rint(target)
    target = np.where(np.abs(target - nearest) <= 1 / ONE + _FLOAT_ERROR * sizes, nearest, target)
    whole = np.floor(target)
    fractions = np.zeros_like(whole) if rounding == "floor" else np.rint((target - whole) * ONE)
    return whole.astype(np.int64), fractions.astype(np.int64)


def slack(sizes: Ints) -> int:
    """Return how far float error can take the sum of the fractions from a whole number."""
    return 2 * len(sizes) + int(2 * _FLOAT_ERROR * ONE * int(sizes.sum()))


def round_up(fractions: Ints, offsets: Ints, slack: int) -> Ints:
    """Return 1 for each fraction that rounds up, by systematic sampling along the last axis.

    The fractions are laid end to end, starting at the offset. Those that cover a whole number
    round up. If the offset is uniform, each does so with its own chance, and the number that do
    is within one of their sum.
    """
    ends = np.cumsum(fractions, axis=-1)
    excess = (ends[..., -1:] + ONE // 2) % ONE - ONE // 2
    excess = np.where(np.abs(excess) <= slack, excess, 0)
    # A sum that is whole but for float error must give that total at every offset.
    ends = ends + np.clip(offsets, np.maximum(-excess, 0), ONE - 1 - np.maximum(excess, 0))
    return ends // ONE - (ends - fractions) // ONE


def roundings(fractions: Ints, slack: int, totals_only: bool = False) -> tuple[Ints, Floats]:
    """Return, for each row, every result of `round_up` and its chance.

    With ``totals_only``, one result stands for all those with the same total.
    """
    turns = -np.cumsum(fractions, axis=1) % ONE
    offsets = np.sort(np.pad(turns[:, -1:] if totals_only else turns, ((0, 0), (1, 0))), axis=1)
    chances = np.diff(offsets, axis=1, append=ONE) / ONE
    return round_up(fractions[:, None], offsets[..., None], slack), chances


def all_roundings(
    whole: Ints, fractions: Ints, slack: int, most: int, blocks: Ints | None = None
) -> tuple[Ints, Floats, Ints] | None:
    """Round each row in every order of its clusters; None if that takes over ``most`` rows.

    Returns the results, their chances, which sum to 1 for each row, and the row of each. With
    ``blocks``, only the orders that keep each block's clusters together count.
    """
    widths = np.count_nonzero(fractions, axis=1)
    if sum(math.factorial(min(k + 1, 20)) for k in widths.tolist()) > most:
        return None
    counts, chances = [whole[widths == 0]], [np.ones((widths == 0).sum())]
    origins = [np.flatnonzero(widths == 0)]
    for k in np.unique(widths[widths > 0]).tolist():
        rows, orders = np.flatnonzero(widths == k), list(permutations(range(k)))
        places = np.nonzero(fractions[rows])[1].reshape(-1, k)[:, orders].reshape(-1, k)
        rows = np.repeat(rows, len(orders))
        extra, chance = roundings(fractions[rows[:, None], places], slack)
        added = np.zeros((len(rows), k + 1, whole.shape[1]), dtype=np.int64)
        np.put_along_axis(added, places[:, None], extra, axis=2)
        counts.append((whole[rows, None] + added).reshape(-1, whole.shape[1]))
        allowed = np.ones((len(rows) // len(orders), len(orders)))
        if blocks is not None:
            changes = np.count_nonzero(np.diff(blocks[places]), axis=1).reshape(allowed.shape)
            allowed = 1.0 * (changes == changes.min(axis=1, keepdims=True))
        allowed /= allowed.sum(axis=1, keepdims=True)
        chances.append((chance * allowed.reshape(-1, 1)).ravel())
        origins.append(np.repeat(rows, k + 1))
    return np.concatenate(counts), np.concatenate(chances), np.concatenate(origins)


def arrangements(values: Floats, most: int) -> Floats | None:
    """Return every distinct order of ``values``, one per row; None if there are over ``most``."""
    levels, repeats = np.unique(values, return_counts=True)
    *rarer, commonest = np.argsort(repeats, kind="stable")
    free, ways = len(values), 1
    for level in rarer:
        ways *= math.comb(free, int(repeats[level]))
        free -= int(repeats[level])
        if ways > most:
            return None
    rows = np.full((1, len(values)), commonest)
    for level in rarer:
        places = np.nonzero(rows == commonest)[1].reshape(len(rows), -1)
        picks = np.array(list(combinations(range(places.shape[1]), repeats[level])))
        rows = np.repeat(rows, len(picks), axis=0)
        np.put_along_axis(rows, places[:, picks].reshape(len(rows), -1), level, axis=1)
    return levels[rows]


def fitting_levels(levels: Floats, counts: Ints, sizes: Ints, rounding: str) -> tuple[Ints, Ints]:
    """Return, for each cluster, the range of the sorted levels that can round to its count."""
    lowest = counts - 1e-9 if rounding == "floor" else counts - 1 + 1e-9
    highest = counts + 1 - 1e-9
    return np.searchsorted(levels, lowest / sizes), np.searchsorted(levels, highest / sizes)


def can_deal(first: Ints, stop: Ints) -> bool:
    """Deal each level in turn to the waiting cluster whose range ends soonest."""
    arriving = sorted(zip(first.tolist(), stop.tolist(), strict=True), reverse=True)
    waiting: list[int] = []
    for level in range(len(first)):
        while arriving and arriving[-1][0] <= level:
            heapq.heappush(waiting, arriving.pop()[1])
        if not waiting or heapq.heappop(waiting) <= level:
            return False
    return True
