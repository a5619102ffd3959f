"""Decide whether the index of a Series or a DataFrame holds unit ids or row numbers.

Both readings are tried. An index with a name holds ids. One without may be the row labels of the
table that the units came from. Where both readings are possible and they differ, it is refused.
"""

import warnings

import numpy as np
import pandas as pd

from formulations.population.ids import as_index, find, require_distinct
from formulations.support import checks
from formulations.support.errors import InputError, SatoptWarning
from formulations.support.typing import Ints

_FIX = "If they are ids, say so with .rename_axis('unit'). To match by position, pass .to_numpy()."


def unit_rows(
    index: pd.Index,
    units: pd.Index,
    name: str,
    table: pd.Index | None = None,
    table_units: Ints | None = None,
) -> Ints:
    """Return the unit that each entry of an index stands for, as a position in ``units``.

    ``table`` is the index of the table that the values may be a column of, by default 0, 1, 2 and
    so on. ``table_units`` are the units of its rows, by default all of them in order.
    """
    n, unnamed, ids = len(units), not any(index.names), as_index(index, name)
    table = pd.RangeIndex(n) if table is None else table
    is_column = index.equals(table) and (unnamed or index.names == table.names)
    if table_units is None and (is_column or index.equals(units)):
        return np.arange(n)
    rows = np.arange(n) if table_units is None else table_units
    by_id, is_column = units.get_indexer(ids), is_column and unnamed
    by_id = by_id if (by_id >= 0).all() else find(ids, units)  # A file may have made them text.
    if (by_id >= 0).all() and (ids.is_unique or not is_column):
        require_distinct(ids, f"unit id in {name}")
        if is_column and (by_id != rows).any():
            raise _ambiguous(ids, name)
        if unnamed and ids.dtype.kind in "iu" and not is_column:
            _check_row_numbers(ids, by_id, name, table, rows)
        return by_id
    if is_column or (table_units is None and ids.equals(pd.RangeIndex(n))):
        return rows
    raise InputError(
        f"The index of {name} holds {checks.listing(ids[by_id < 0])}, which is not a unit id. The "
        f"ids are {checks.listing(units[:3])}, ...: index it by those, or give one value for each "
        "row and pass its .to_numpy() to match by position."
    )


def _check_row_numbers(ids: pd.Index, by_id: Ints, name: str, table: pd.Index, rows: Ints) -> None:
    """Refuse valid ids that may as well be what is left of a table's row numbers."""
    places = table.get_indexer(ids) if table.is_unique else np.array([-1])
    are_rows = bool((places >= 0).all())
    # A join, or reset_index, numbers the rows that are left from 0 again.
    renumbered = ids.equals(pd.RangeIndex(len(ids))) and (by_id != ids).any()
    shortened = len(ids) < len(rows) and ids.equals(pd.RangeIndex(len(ids)))
    if shortened or (rows[places] != by_id if are_rows else np.array(renumbered)).any():
        raise _ambiguous(ids, name)
    if are_rows and ids.max() < len(rows) - 1:
        message = f"The index of {name} is taken for unit ids, but may be a join's row numbers."
        warnings.warn(f"{message} {_FIX}", SatoptWarning, stacklevel=2)


def _ambiguous(ids: pd.Index, name: str) -> InputError:
    shown = checks.listing(ids, 3)
    return InputError(f"The index of {name} ({shown}) could be row numbers or unit ids. {_FIX}")


def in_order_of_units(clusters: pd.Series, units: object) -> pd.Series:
    """Return the clusters' Series in the order of the ids that were given with it."""
    index, ids = clusters.index, as_index(units, "units")
    if isinstance(units, pd.Series) and _same_labels(units.index, index):
        return clusters if index.equals(units.index) else clusters.loc[units.index]
    numbered = not any(index.names) and index.equals(pd.RangeIndex(len(index)))
    if numbered or index.equals(ids) or not _same_labels(as_index(index, "clusters"), ids):
        return clusters
    if not any(index.names) and index.dtype.kind in "iu":
        raise _ambiguous(index, "clusters")
    return clusters.iloc[as_index(index, "clusters").get_indexer(ids)]


def _same_labels(ours: pd.Index, theirs: pd.Index) -> bool:
    if ours.equals(theirs):
        return True
    distinct = ours.is_unique and theirs.is_unique
    return distinct and len(ours) == len(theirs) and bool(ours.isin(theirs).all())
