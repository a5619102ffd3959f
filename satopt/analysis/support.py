"""What a design can draw, and how much of the experiment it randomizes."""

import heapq

import numpy as np

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Floats, Ints
from satopt.designs import BalancedDesign, Design, IndependentDesign, RandomizedDesign
from satopt.designs.base import has_both_arms

_FEWEST_ASSIGNMENTS = 40  # fewer, and the two tails together hold more than 5%
_LEAST_RANDOMIZED = 0.25  # of the units
_SLACK = 1e-9


def has_fixed_counts(design: Design) -> bool:
    """Return whether the first stage is left to chance only in its rounding, if at all."""
    if isinstance(design, RandomizedDesign) and design.rounding != "clusters":
        return bool(np.ptp(design.saturations) == 0) or _is_one_stage(design)
    return _is_one_stage(design) or (
        isinstance(design, BalancedDesign) and has_fixed_counts(design.base)
    )


def _is_one_stage(design: Design) -> bool:
    return np.array_equal(*design.count_range())


def saturations_vary(counts: Ints, sizes: Ints) -> bool:
    """Return whether the counts differ by more than the rounding of one saturation."""
    return bool(((counts - 1) / sizes).max() >= ((counts + 1) / sizes).min())


def unrandomized_share(design: Design) -> float:
    """Return the share of the units whose arm is fixed in advance."""
    (fewest, most), sizes = design.count_range(), design.layout.sizes
    return float(sizes[(most == 0) | (fewest == sizes)].sum() / sizes.sum())


def supports_test(design: Design) -> bool:
    """Return False if the counts are fixed and allow too few assignments to ever reject."""
    from scipy.special import gammaln

    if not _is_one_stage(design):
        return True
    counts, sizes = design.count_range()[0], design.layout.sizes
    ways = gammaln(sizes + 1) - gammaln(counts + 1) - gammaln(sizes - counts + 1)
    return bool(ways.sum() > np.log(_FEWEST_ASSIGNMENTS - 0.5))


def supports_interval(design: Design) -> bool:
    """Return False if an interval would reflect the chance in only a corner of the experiment."""
    return supports_test(design) and unrandomized_share(design) <= 1 - _LEAST_RANDOMIZED


def require_possible(design: Design, counts: Ints) -> None:
    """Refuse counts that the design's first stage cannot give."""
    fewest, most = design.count_range()
    if (outside := (counts < fewest) | (counts > most)).any():
        at = int(outside.argmax())
        allowed = f"{fewest[at]:,}" + (f" to {most[at]:,}" if most[at] > fewest[at] else "")
        cause = (
            f"it treats {counts[at]:,} units in cluster {checks.listing(design.labels[[at]])}, "
            f"where the design treats {allowed}"
        )
    elif not has_both_arms(counts, design.layout):
        cause = "one of its arms is empty"
    elif not _can_draw(design, counts):
        cause = "the design never gives the clusters these numbers of treated units"
    else:
        return
    raise InputError(
        f"The assignment cannot have come from this design: {cause}. Pass the design that it was "
        "drawn from, and the treatment as assigned, not as received."
    )


def _can_draw(design: Design, counts: Ints) -> bool:
    if isinstance(design, BalancedDesign):
        return bool((design.list_first_stages(0).counts == counts).all(axis=1).any())
    if isinstance(design, IndependentDesign):
        levels = np.sort(design._atoms.saturations)
        first, stop = _fitting(levels, counts, design.layout.sizes, design.rounding)
        return bool((first < stop).all())
    if not isinstance(design, RandomizedDesign):
        return True
    levels, blocks = design.saturations, design.layout.sizes
    if design.rounding == "clusters":
        if (counts % blocks).any():
            return False
        counts, blocks = counts // blocks, np.ones_like(blocks)
    low, high = levels @ np.sort(blocks)[::-1], levels @ np.sort(blocks)
    if design.rounding != "floor" and not low - 1 + 1e-6 < counts.sum() < high + 1 - 1e-6:
        return False
    return _can_deal(*_fitting(levels, counts, blocks, design.rounding))


def _fitting(levels: Floats, counts: Ints, sizes: Ints, rounding: str) -> tuple[Ints, Ints]:
    """Return, for each cluster, the range of the sorted levels that can round to its count."""
    lowest = counts - _SLACK if rounding == "floor" else counts - 1 + _SLACK
    highest = counts + 1 - _SLACK
    return np.searchsorted(levels, lowest / sizes), np.searchsorted(levels, highest / sizes)


def _can_deal(first: Ints, stop: Ints) -> bool:
    """Deal each level in turn to the waiting cluster whose range ends soonest."""
    arriving = sorted(zip(first.tolist(), stop.tolist(), strict=True), reverse=True)
    waiting: list[int] = []
    for level in range(len(first)):
        while arriving and arriving[-1][0] <= level:
            heapq.heappush(waiting, arriving.pop()[1])
        if not waiting or heapq.heappop(waiting) <= level:
            return False
    return True


def differs_from_saved(design: Design, treated: Bools) -> bool:
    """Return whether the design was saved with a seed that gives another assignment."""
    if design.saved_seed is None:
        return False
    return not np.array_equal(next(design.assignments(1, design.saved_seed))[0], treated)
