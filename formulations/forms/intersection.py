"""Several restrictions as one."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from formulations.forms.region import Region, Restriction, SharedLimits
from formulations.population.setting import Setting
from formulations.support.typing import Bools, Floats

# Saturations that differ by less are the same but for float error.
NOISE = 1e-9


def intersection(name: str, parts: Sequence[Restriction], setting: Setting) -> Restriction:
    """Return one restriction that allows only what all the parts allow."""
    region = Region(setting, tuple(parts))
    shared = [part.shared for part in parts if part.shared is not None]
    return Restriction(
        name,
        lower=region.lower,
        upper=region.upper,
        allowed=region.allowed,
        rows=region.rows,
        curve=region.curves,
        shared=shared_intersection(shared) if len(shared) == len(parts) else None,
        uses_total=any(part.uses_total for part in parts),
        notes=tuple(note for part in parts for note in part.notes),
    )


def shared_intersection(limits: Sequence[SharedLimits]) -> SharedLimits:
    """Merge limits that all clusters share. Levels outside the bounds are left out."""
    parts = [SharedLimits(), *limits]
    lower, upper = max(part.lower for part in parts), min(part.upper for part in parts)
    levels = None
    if lists := [np.array(part.levels) for part in parts if part.levels is not None]:
        common = reduce(lambda ours, theirs: ours[among(ours, theirs)], lists)
        levels = tuple(common[(common >= lower - NOISE) & (common <= upper + NOISE)].tolist())
    # A budget that pays for exactly the total must not lose a unit to float error.
    most = np.floor(min(part.most_treated for part in parts) * (1 + 1e-12))
    return SharedLimits(lower, upper, levels, most, any(part.before_rounding for part in parts))


def among(saturations: Floats, levels: Floats) -> Bools:
    """Return whether each saturation is one of the levels."""
    return np.abs(saturations[:, None] - levels).min(axis=1, initial=np.inf) <= NOISE
