"""Checks on arguments, with errors that name the value and the fix."""

import copy
import difflib
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from formulations.support.errors import InputError
from formulations.support.foreign import as_frame, as_numpy
from formulations.support.options import argument
from formulations.support.typing import Floats, Sparse

_T = TypeVar("_T")
MOST_DRAWS = 50_000_000


def plain(value: Any) -> Any:
    """Return a NumPy scalar as a Python one, so that messages show ``3``, not ``np.int64(3)``."""
    return value.item() if isinstance(value, np.generic) else value


def listing(values: Iterable[Any], most: int = 5) -> str:
    """Quote the first few values and count the rest."""
    values = list(values)
    shown = ", ".join(repr(plain(value)) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def suggestion(word: Any, choices: Iterable[Any]) -> str:
    """Return " Did you mean ...?" for the nearest choice, or nothing if none is near."""
    by_text = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(word).casefold(), by_text, n=1)
    return f" Did you mean {plain(by_text[near[0]])!r}?" if near else ""


def number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a finite float in ``[low, high]``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} is {plain(value)!r}. Give a finite number.")
    if not low <= float(value) <= high:
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} is {plain(value)!r}. Give a number {span}.")
    return float(value)


def whole(value: Any, name: str, low: int = 0) -> int:
    """Return ``value`` as an int of at least ``low``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < low:
        raise InputError(f"{name} is {plain(value)!r}. Give a whole number of at least {low}.")
    return int(value)


def draws(value: Any, low: int = 1) -> int:
    """Return a number of draws that is at least ``low`` and that memory can hold."""
    if whole(value, argument("draws"), low) > MOST_DRAWS:
        raise InputError(f"{argument('draws')} is {value:,}. Give at most {MOST_DRAWS:,}.")
    return int(value)


def choice(value: Any, name: str, choices: Sequence[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} is {value!r}.{suggestion(value, choices)} "
            f"Choose from {listing(choices, len(choices))}."
        )
    return value


def instance(value: Any, name: str, kind: type[_T], example: str) -> _T:
    """Return ``value`` if it is a ``kind``; ``example`` shows the user how to make one."""
    if isinstance(value, kind):
        return value
    got = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
    article = "an" if kind.__name__[0] in "AEIO" else "a"
    raise InputError(f"{name} must be {article} {kind.__name__}, not {got}. Pass {example}.")


def frame(table: Any, name: str, example: str) -> pd.DataFrame:
    """Return a table of pandas, polars or Arrow as a pandas DataFrame."""
    return instance(as_frame(table), name, pd.DataFrame, example)


def floats(values: Any, name: str) -> Floats:
    """Return a float copy of ``values``, which may hold NaN."""
    try:
        values = as_numpy(values)
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        if _holds_times(values):
            raise TypeError("it holds times or durations: choose a unit, such as days")
        if hasattr(values, "to_numpy"):
            return np.array(values.to_numpy(dtype=float, na_value=np.nan))
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}). Convert it first.") from None


def _holds_times(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return bool(values) and isinstance(values[0], np.timedelta64 | np.datetime64)
    types = values.dtypes if isinstance(values, pd.DataFrame) else [getattr(values, "dtype", None)]
    return any(getattr(each, "kind", "") in ("m", "M") for each in types)


def finite(values: Any, name: str, ids: Any = None, noun: str = "entry") -> Floats:
    """Return a read-only float copy of ``values``; ``ids`` name the entries in the error."""
    array = floats(values, name)
    bad = np.flatnonzero(~np.isfinite(array))
    if len(bad):
        where = int(bad[0]) if ids is None else plain(ids[bad[0]])
        more = f" and {len(bad) - 1:,} more" if len(bad) > 1 else ""
        raise InputError(
            f"{name} is {array.flat[bad[0]]} for {noun} {where!r}{more}. "
            "Replace missing or infinite values with numbers."
        )
    return frozen(array)


def frozen(array: Any) -> Any:
    """Make an array read-only and return it."""
    array.flags.writeable = False
    return array


def treated_count(treated: Any, units: int, noun: str = "units") -> int:
    """Return the units treated by a share (float) or a count (int). Half a unit rounds down."""
    if isinstance(treated, numbers.Integral) and not isinstance(treated, bool):
        count = int(treated)
    else:
        share = number(treated, "treated")
        if not 0 <= share <= 1:
            raise InputError(
                f"treated is {share!r}. Give a share between 0 and 1, or a count as an integer."
            )
        count = math.ceil(round(share * units, 6) - 0.5)
    if not 0 < count < units:
        raise InputError(
            f"{argument('treated', plain(treated))} treats {count:,} of {units:,} {noun}, but an "
            f"experiment needs both arms. Treat from 1 to {units - 1:,} units."
        )
    return count


def is_scalar(*values: Any) -> bool:
    """Return whether each value is one number, and so tells no cluster from another."""
    return all(isinstance(value, numbers.Real) for value in values)


def each(values: Any, name: str, low: float = -math.inf, high: float = math.inf) -> Floats:
    """Check a number, or every number in a mapping or a sequence, and return them."""
    if hasattr(values := as_numpy(values), "items"):
        named = [(value, f"{name} for {plain(label)!r}") for label, value in values.items()]
    elif isinstance(values, Iterable) and not isinstance(values, str):
        named = [(value, name) for value in values]
    else:
        named = [(values, name)]
    return np.array([number(value, where, low, high) for value, where in named])


def matrix(values: Any, name: str) -> Sparse:
    """Return a finite sparse matrix from a dense or sparse one, or from one row."""
    if not sparse.issparse(values):
        values = floats(list(values.values()) if isinstance(values, Mapping) else values, name)
    if values.ndim not in (1, 2):
        raise InputError(f"{name} has shape {values.shape}. Give a matrix.")
    result = sparse.csr_array(values.reshape(1, -1) if values.ndim == 1 else values, dtype=float)
    finite(result.data, name, noun="the nonzero entry")
    return result


def snapshot(owner: Any, *names: str) -> None:
    """Copy a frozen object's arguments, so that later changes to the originals do not reach it."""
    for name in names:
        value = getattr(owner, name)
        if isinstance(value, Mapping):
            value = dict(value)
        elif isinstance(value, Iterator):
            value = list(value)
        object.__setattr__(owner, name, copy.deepcopy(value))


def chance(value: Any, name: str) -> float:
    """Return ``value`` as a float strictly between 0 and 1."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise InputError(f"{name} is {plain(value)!r}. Give a number above 0 and below 1.")
    return float(value)


def correlation(value: Any, name: str) -> float:
    """Return an intraclass correlation, which is at least 0 and below 1."""
    if not 0 <= number(value, name) < 1:
        raise InputError(
            f"{name} is {plain(value)!r}. Give a correlation of at least 0 and below 1."
        )
    return float(value)


def read_only(array: Any) -> Any:
    """Return a read-only view. numba would otherwise compile once for each mix of writable ones."""
    return frozen(np.asarray(array).view())


def positive(value: Any, name: str) -> float:
    """Return ``value`` as a finite float above 0."""
    if number(value, name) <= 0:
        raise InputError(f"{name} is {plain(value)!r}. Give a number above 0.")
    return float(value)


def treated_range(treated: Any, units: int) -> tuple[int, int]:
    """Return the fewest and the most units that a pair of shares or of counts allows."""
    if len(treated) != 2:
        raise InputError(f"treated is {treated!r}. Give a number, or a pair (low, high).")
    ends = [number(end, "An end of treated", low=0) for end in treated]
    if max(ends) <= 1:
        ends = [round(end * units, 6) for end in ends]
    elif any(end % 1 for end in ends):
        raise InputError(f"treated is {treated!r}. Give two shares from 0 to 1, or two counts.")
    low, high = max(math.ceil(ends[0]), 1), min(math.floor(ends[1]), units - 1)
    if low > high:
        raise InputError(
            f"treated={treated!r} holds no number of units from 1 to {units - 1:,}. Give a wider "
            "range, with the lower end first."
        )
    return low, high
