"""The constraints, as limits on a saturation that any cluster may draw."""

from collections.abc import Iterable

import numpy as np

from formulations.forms.intersection import NOISE, among, shared_intersection
from formulations.forms.region import Restriction, SharedLimits
from formulations.support.errors import SolverError
from formulations.support.typing import Floats

__all__ = ["NOISE", "allows", "among", "is_symmetric", "shared_limits"]


def shared_limits(restrictions: Iterable[Restriction]) -> SharedLimits:
    """Merge the restrictions. Levels outside the bounds are left out."""
    parts = []
    for restriction in restrictions:
        if restriction.shared is None:
            raise SolverError(
                f"{restriction.name} tells clusters apart, but a randomized design deals its "
                "saturations to the clusters in random order. Give one limit for all clusters."
            )
        parts.append(restriction.shared)
    return shared_intersection(parts)


def allows(limits: SharedLimits, saturations: Floats) -> bool:
    """Return whether the saturations are all within the bounds and on the levels."""
    if saturations.min() < limits.lower - NOISE or saturations.max() > limits.upper + NOISE:
        return False
    return limits.levels is None or all(among(np.unique(saturations), np.array(limits.levels)))


def is_symmetric(saturations: Floats) -> bool:
    """Return whether sorted saturations mirror each other about their mean."""
    return bool(np.ptp(saturations + saturations[::-1]) <= NOISE)
