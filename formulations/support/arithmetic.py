"""Two operations that floating point makes delicate."""

from typing import Any

import numpy as np

from formulations.support.typing import Floats


def ratio(top: Any, bottom: Any) -> Floats:
    """Divide, with 0 where the denominator is not positive: the rule for tiny clusters."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def centred(values: Floats) -> Floats:
    """Subtract the mean without losing digits to a large common level."""
    shifted = values - values[0]
    return shifted - shifted.mean()
