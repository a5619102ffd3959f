"""What a design can draw, and how much of the experiment it randomizes."""

import numpy as np
import pandas as pd

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Floats, Ints
from satopt.designs import Design
from satopt.designs.stages import has_both_arms

_FEWEST_ASSIGNMENTS = 40  # fewer, and the two tails together hold more than 5%
_LEAST_RANDOMIZED = 0.25  # of the units
_MOST_NAMED = 10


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


def require_possible(design: Design, treated: Bools, saturations: Floats) -> None:
    """Refuse an assignment that the design cannot give. ``saturations`` help to say where."""
    counts = design.layout.sums(treated[design.layout.unit_rows]).astype(np.int64)
    fewest, most = design.count_range()
    if (barred := treated & ~design.eligible).any():
        units = checks.listing(design.units[barred], _MOST_NAMED)
        cause = f"it treats unit {units}, which is not eligible"
    elif (outside := (counts < fewest) | (counts > most)).any():
        at = int(outside.argmax())
        allowed = f"{fewest[at]:,}" + (f" to {most[at]:,}" if most[at] > fewest[at] else "")
        cause = (
            f"it treats {counts[at]:,} units in cluster {checks.listing(design.labels[[at]])}, "
            f"where the design treats {allowed}"
        )
        if outside.sum() > 1:
            cause += f", and it is off in {checks.listing(design.labels[outside][1:])} too"
    elif not has_both_arms(counts, design.layout):
        cause = "one of its arms is empty"
    elif not design.can_draw(treated):
        cause = "the design never treats this set of units"
        if design.is_saturation_design:
            cause = "the design never gives the clusters these numbers of treated units"
    else:
        return
    where = changes_from_saved(design, treated)[1] or _suspects(design, treated, saturations)
    raise InputError(
        f"The assignment cannot have come from this design: {cause}. {where}{' ' * bool(where)}"
        "Pass the design that it was drawn from, and the treatment as assigned, not as received."
    )


def _suspects(design: Design, treated: Bools, saturations: Floats) -> str:
    """Say where an impossible assignment is wrong, as far as that shows with no seed."""
    groups, layout = design.groups, design.layout
    treated = treated[layout.unit_rows]
    if (fixed := design.group_probabilities()[groups.index] == ~treated).any():
        return f"The design never puts unit {checks.listing(layout.units[fixed])} in that arm."
    if design.is_saturation_design:
        off = np.abs(layout.sums(treated) - saturations * layout.sizes) > 1 - 1e-9
        clusters = checks.listing(design.labels[off])
        return f"The count does not fit the saturation in cluster {clusters}." * bool(off.any())
    shares = (groups.sums(treated) / groups.sizes)[groups.index]
    odd = treated != (shares > 0.5)
    units = checks.listing(layout.units[odd], _MOST_NAMED)
    return f"Unit {units} is not in the arm of the rest of its patch." * bool(odd.any())


def changes_from_saved(design: Design, treated: Bools) -> tuple[pd.Index, str]:
    """Return the units that differ from the saved seed's draw, if any, and a sentence on them."""
    drawn = treated
    if design.saved_seed is not None:
        drawn = next(design.assignments(1, design.saved_seed))[0]
    if not len(changed := design.units[drawn != treated]):
        return changed, ""
    moves = {"treated": treated & ~drawn, "left untreated": drawn & ~treated}
    named = [
        f"{move} against it: {checks.listing(design.units[units], _MOST_NAMED)}"
        for move, units in moves.items()
        if units.any()
    ]
    return changed, (
        f"The assignment differs in {len(changed):,} of {len(treated):,} units from the one that "
        f"the design's saved seed, {design.saved_seed}, gives ({'; '.join(named)})."
    )
