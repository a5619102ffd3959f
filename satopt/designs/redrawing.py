"""First stages that leave an arm empty give no estimate, so they are drawn again."""

import warnings

import numpy as np

from formulations.support.errors import InputError, SatoptWarning
from formulations.support.typing import Floats

_NEGLIGIBLE = 1e-9
_LEAST_USABLE = 1e-3


def allow_for_redraws(
    probabilities: Floats, nobody: float, everybody: float
) -> tuple[Floats, tuple[str, ...]]:
    """Return the chances of treatment given that both arms are filled, and a note if they differ.

    ``nobody`` and ``everybody`` are the chances that one draw treats no unit and all units.
    """
    empty = nobody + everybody
    if empty > 1 - _LEAST_USABLE:
        often = "always" if empty > 1 - _NEGLIGIBLE else "nearly always"
        raise InputError(
            f"The design {often} leaves an arm empty: it treats nobody with probability "
            f"{nobody:.4g} and everybody with probability {everybody:.4g}. Use saturations "
            "further from 0 and 1, or more clusters."
        )
    notes: tuple[str, ...] = ()
    if empty > _NEGLIGIBLE:
        notes = (
            f"The first stage leaves an arm empty with probability {empty:.3g}, and is then drawn "
            "again. The units' probabilities and the design's error allow for that.",
        )
        warnings.warn(notes[0], SatoptWarning, stacklevel=3)
    return np.clip((probabilities - everybody) / (1 - empty), 0, 1), notes
