"""A SciPy distribution of saturations, reduced to numbers that can be saved."""

import math
from typing import Any, NamedTuple

import numpy as np

from formulations.support import checks
from formulations.support.errors import InputError

_QUANTILES = 4096


class Atoms(NamedTuple):
    """The values that a saturation can take, and the chance of each."""

    saturations: Any
    chances: Any


def atoms_of(distribution: Any) -> Atoms:
    """Return the distinct saturations that have a chance, in ascending order."""
    atoms = distribution if isinstance(distribution, Atoms) else _from_scipy(distribution)
    values, chances = (checks.finite(part, "distribution") for part in atoms)
    if min(values.min(), 1 - values.max(), chances.min()) < 0 or abs(chances.sum() - 1) > 1e-4:
        raise InputError(
            "distribution must give saturations from 0 to 1, with a total chance of 1."
        )
    saturations, same = np.unique(values[chances > 0], return_inverse=True)
    merged = np.bincount(same, chances[chances > 0])
    # Chances that sum to 1 but for float error stay as they are, and so survive saving.
    total = math.fsum(merged)
    return Atoms(saturations, merged if abs(total - 1) < 1e-14 else merged / total)


def _from_scipy(distribution: Any) -> Atoms:
    from scipy import stats

    try:
        low, high = map(float, distribution.support())
        quantile = getattr(distribution, "ppf", None) or distribution.icdf
    except (AttributeError, TypeError):
        raise InputError(
            f"distribution is a {type(distribution).__name__}. Give one SciPy distribution with "
            "its parameters, such as scipy.stats.beta(2, 2)."
        ) from None
    if not -1e-12 <= low <= high <= 1 + 1e-12:
        raise InputError(
            f"distribution takes values from {low:g} to {high:g}. Give one with valid parameters "
            "that stays from 0 to 1, such as scipy.stats.beta(2, 2)."
        )
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        return Atoms(np.clip(family.xk + (low - family.xk[0]), 0, 1), family.pk)
    if isinstance(family, stats.rv_discrete):
        # Values that are a whole number apart and lie in [0, 1] can only be the two ends.
        first = float(distribution.cdf(low))
        return Atoms(np.clip([low, high], 0, 1), [first, 1 - first])
    quantiles = quantile((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    return Atoms(np.clip(quantiles, 0, 1), np.full(_QUANTILES, 1 / _QUANTILES))
