"""What a design can draw, and how much of the experiment it randomizes."""

import numpy as np

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Ints
from satopt.designs import Design
from satopt.designs.stages import has_both_arms

_FEWEST_ASSIGNMENTS = 40  # fewer, and the two tails together hold more than 5%
_LEAST_RANDOMIZED = 0.25  # of the units


def saturations_vary(counts: Ints, sizes: Ints) -> bool:
    """Return whether the counts differ by more than the rounding of one saturation."""
    return bool(((counts - 1) / sizes).max() >= ((counts + 1) / sizes).min())


def unrandomized_share(design: Design) -> float:
    """Return the share of the units whose arm is fixed in advance."""
    chances, sizes = design.group_probabilities(), design.groups.sizes
    return float(sizes[(chances == 0) | (chances == 1)].sum() / sizes.sum())


def supports_test(design: Design) -> bool:
    """Return False if the counts are fixed and allow too few assignments to ever reject."""
    fewest, most = design.count_range()
    if not design.is_saturation_design or (fewest < most).any():
        return True
    return bool(design.second_stage.log_ways(fewest) > np.log(_FEWEST_ASSIGNMENTS - 0.5))


def supports_interval(design: Design) -> bool:
    """Return False if an interval would reflect the chance in only a corner of the experiment."""
    return supports_test(design) and unrandomized_share(design) <= 1 - _LEAST_RANDOMIZED


def require_possible(design: Design, treated: Bools) -> None:
    """Refuse an assignment that the design cannot give."""
    counts = design.layout.sums(treated).astype(np.int64)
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
    elif not design.can_draw(treated):
        cause = "the design never treats this set of units"
        if design.is_saturation_design:
            cause = "the design never gives the clusters these numbers of treated units"
    else:
        return
    raise InputError(
        f"The assignment cannot have come from this design: {cause}. Pass the design that it was "
        "drawn from, and the treatment as assigned, not as received."
    )


def differs_from_saved(design: Design, treated: Bools) -> bool:
    """Return whether the design was saved with a seed that gives another assignment."""
    if design.saved_seed is None:
        return False
    return not np.array_equal(next(design.assignments(1, design.saved_seed))[0], treated)
