"""Random draws that a seed fixes for good.

NumPy promises that a bit generator's raw words never change, and promises nothing of the methods
of a Generator. So every draw here is made from raw words, in integers. Changing any of it changes
fielded experiments.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from formulations.support import checks
from formulations.support.typing import Floats, Ints

_FRACTION_BITS = 40
ONE = 1 << _FRACTION_BITS
"""A probability of one, in the fixed-point numbers that draws are compared with."""


class Purpose(IntEnum):
    """What a stream is for. One seed gives each purpose an independent stream."""

    FIRST_STAGE = 0
    SECOND_STAGE = 1
    SIMULATION = 2
    RANKING = 3
    REDRAWS = 4
    PARTITION = 5


def stream(seed: Any, purpose: Purpose, *key: int) -> np.random.PCG64:
    """Return the bit generator for a seed, a purpose and any further whole numbers."""
    sequence = np.random.SeedSequence(checks.whole(seed, "seed"), spawn_key=(int(purpose), *key))
    return np.random.PCG64(sequence)


def fractions(words: Ints) -> Ints:
    """Turn each raw word into a uniform integer below `ONE`."""
    return (words >> np.uint64(64 - _FRACTION_BITS)).astype(np.int64)


def uniforms(words: Ints) -> Floats:
    """Turn each raw word into a uniform number from 0 to below 1, with no rounding."""
    return (words >> np.uint64(11)) * 2.0**-53


def below(words: Ints, limit: int) -> Ints:
    """Turn each raw word into a uniform integer below ``limit``."""
    return (words % np.uint64(limit)).astype(np.int64)


def shuffles(words: Ints) -> Ints:
    """Turn each row of raw words into a uniform permutation."""
    width = words.shape[1]
    # With its position in its low bits no word ties, so every sorting algorithm agrees.
    low = np.uint64((1 << width.bit_length()) - 1)
    keys = (words & ~low) | np.arange(width, dtype=np.uint64)
    return (np.sort(keys, axis=1) & low).astype(np.int64)


def shuffles_within(words: Ints, sets: Ints) -> Ints:
    """Turn each row of words into the positions sorted by set, in uniform order inside each."""
    spare = int(sets.max()).bit_length() + 1
    return shuffles((words >> np.uint64(spare)) | (sets.astype(np.uint64) << np.uint64(64 - spare)))
