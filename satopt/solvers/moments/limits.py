"""The constraints, as limits on a saturation that any cluster may draw."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from formulations.forms.region import Restriction, SharedLimits
from formulations.support.errors import SolverError
from formulations.support.typing import Bools, Floats

# Saturations that differ by less are the same but for float error.
NOISE = 1e-9


def shared_limits(restrictions: Iterable[Restriction]) -> SharedLimits:
    """Merge the restrictions. Levels outside the bounds are left out."""
    parts = [SharedLimits()]
    for restriction in restrictions:
        if restriction.shared is None:
            raise SolverError(
                f"{restriction.name} tells clusters apart, but a randomized design deals its "
                "saturations to the clusters in random order. Give one limit for all clusters."
            )
        parts.append(restriction.shared)
    lower, upper = max(part.lower for part in parts), min(part.upper for part in parts)
    levels = None
    if lists := [np.array(part.levels) for part in parts if part.levels is not None]:
        common = reduce(lambda ours, theirs: ours[among(ours, theirs)], lists)
        levels = tuple(common[(common >= lower - NOISE) & (common <= upper + NOISE)].tolist())
    # A budget that pays for exactly the total must not lose a unit to float error.
    most = np.floor(min(part.most_treated for part in parts) * (1 + 1e-12))
    return SharedLimits(lower, upper, levels, most)


def among(saturations: Floats, levels: Floats) -> Bools:
    """Return whether each saturation is one of the levels."""
    return np.abs(saturations[:, None] - levels).min(axis=1, initial=np.inf) <= NOISE


def allows(limits: SharedLimits, saturations: Floats) -> bool:
    """Return whether the saturations are all within the bounds and on the levels."""
    if saturations.min() < limits.lower - NOISE or saturations.max() > limits.upper + NOISE:
        return False
    return limits.levels is None or all(among(np.unique(saturations), np.array(limits.levels)))


def is_symmetric(saturations: Floats) -> bool:
    """Return whether sorted saturations mirror each other about their mean."""
    return bool(np.ptp(saturations + saturations[::-1]) <= NOISE)
