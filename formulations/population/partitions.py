"""Read ids, clusters and numbers from a Dask DataFrame, one partition at a time.

Dask is an optional extra, so it is imported only inside functions.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from formulations.population.ids import are_blank, as_index, find, require_distinct
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Ints

Names = tuple[str, ...]
"""The columns that make up an id or a label. Several are joined by underscores."""

_TEXT = "string[pyarrow]"
_MERGED_AT_ONCE = 8


def dask_dataframe() -> Any:
    """Return the module ``dask.dataframe``, or say how to install it."""
    try:
        import dask.dataframe
    except ImportError:
        raise InputError(
            'Dask DataFrames are not installed. Run pip install "dask[dataframe,distributed]".'
        ) from None
    return dask.dataframe


def checked_table(table: Any, name: str) -> Any:
    """Return a Dask DataFrame, with its index as a column if that has a name."""
    if not isinstance(table, dask_dataframe().DataFrame):
        kind = f"{type(table).__module__.partition('.')[0]} {type(table).__name__}"
        raise InputError(
            f"{name} is a {kind}. Pass a Dask DataFrame, as from dask.dataframe.read_parquet(path) "
            "or dask.dataframe.from_pandas(table)."
        )
    require_distinct(table.columns, f"column in {name}")
    return table if table.index.name in (None, *table.columns) else table.reset_index()


def column_names(units: Any, given: Any, argument: str) -> Names:
    """Return the one or more columns of ``units`` that an argument names."""
    names = tuple(given) if isinstance(given, list | tuple) and given else (given,)
    for name in names:
        if not isinstance(name, str) or name not in units.columns:
            raise InputError(
                f"units has no column {name!r}.{checks.suggestion(name, units.columns)} "
                f"Pass {argument}= as one of {checks.listing(units.columns, 12)}."
            )
    return names


def holds_numbers(table: Any, names: Names) -> bool:
    """Return whether ids fit 64-bit integers, which take less memory and time than text."""
    dtype = table.dtypes[names[0]]
    return len(names) == 1 and (dtype.kind in "if" or (dtype.kind == "u" and dtype.itemsize < 8))


def read_ids(part: pd.DataFrame, names: Names, as_numbers: bool = False) -> pd.Series:
    """Return a partition's ids as integers, or as text in which 7 and "7" are the same."""
    first, *rest = (_id_column(part[name], as_numbers) for name in names)
    for column in rest:
        first = first + "_" + column
    return first.reset_index(drop=True)


def _id_column(column: pd.Series, as_numbers: bool) -> pd.Series:
    name = column.name
    if column.empty:
        return pd.Series([], dtype=np.int64 if as_numbers else _TEXT)
    missing = InputError(f"The column {name!r} has a missing value. Fill it in, or drop its row.")
    if column.hasnans:
        raise missing
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.cat.categories.dtype)
    if column.dtype.kind == "f":
        # Beyond this, neighbouring whole numbers have been rounded to the same float.
        exact = 2.0 ** (np.finfo(f"f{column.dtype.itemsize}").nmant + 1)
        values = column.to_numpy(dtype=float)
        if (bad := ~(np.abs(values) < exact) | (values != np.floor(values))).any():
            raise InputError(
                f"The column {name!r} holds the id {values[bad][0]}, which a float may have "
                "rounded. Store ids as integers or as text."
            )
        column = column.astype(np.int64)
    if column.dtype.kind in "iu":
        return column.astype(np.int64 if as_numbers else _TEXT)
    if as_numbers or column.dtype.kind not in "OU":
        raise InputError(
            f"The column {name!r} holds {column.dtype} values in some partition. Store ids as "
            "integers or as text, alike in every partition."
        )
    column = column.astype(_TEXT)
    if (column.str.strip() == "").any():
        raise missing
    return column


def read_labels(part: pd.DataFrame, cluster: Names) -> tuple[Ints, pd.Index]:
    """Return each row's position among a partition's own cluster labels, and those labels."""
    codes, found = pd.factorize(part[cluster[0]] if len(cluster) == 1 else read_ids(part, cluster))
    labels = as_index(found, "cluster")
    if (bad := np.append(are_blank(labels), True)[codes]).any():
        raise InputError(
            f"The cluster label is missing or empty in the row {describe(part, bad)}. Give every "
            "unit a cluster."
        )
    return codes, labels


def cluster_positions(part: pd.DataFrame, cluster: Names, labels: pd.Index, owner: str) -> Ints:
    """Return each row's position in ``labels``, compared as text."""
    codes, found = read_labels(part, cluster)
    if ((where := find(found, labels)) < 0).any():
        raise InputError(
            f"units has the cluster {checks.listing(found[where < 0])}, which {owner} lacks. Its "
            f"clusters are {checks.listing(labels)}: pass the table that it was made from."
        )
    return where[codes]


def describe(part: pd.DataFrame, bad: Any) -> dict[str, Any]:
    """Return the first bad row's values, since a partition's row numbers mean little."""
    return part[bad].head(1).to_dict("records")[0]


def by_id(table: Any, read: Callable[[pd.DataFrame], pd.DataFrame], partitions: int) -> Any:
    """Read each partition, and shuffle the rows so that those with one ``id`` are together."""
    rows = table.map_partitions(read, meta=read(table._meta))
    return rows.shuffle("id", npartitions=partitions, ignore_index=True)


def distinct_ids(part: pd.DataFrame) -> pd.Index:
    """Return the ids of a partition that `by_id` made, which must all differ."""
    ids = pd.Index(part["id"])
    require_distinct(ids, "unit id")
    return ids


def require_distinct_ids(units: Any, unit: Names) -> None:
    """Refuse a table in which an id is missing or comes twice, in whichever partitions."""
    read = partial(_ids_alone, unit=unit, as_numbers=holds_numbers(units, unit))
    ids = by_id(units[list(dict.fromkeys(unit))], read, units.npartitions)
    gather(_count_distinct, sum, ids.to_delayed())


def _ids_alone(part: pd.DataFrame, unit: Names, as_numbers: bool) -> pd.DataFrame:
    return pd.DataFrame({"id": read_ids(part, unit, as_numbers)})


def _count_distinct(part: pd.DataFrame) -> int:
    return len(distinct_ids(part))


def gather(
    summarise: Callable[..., Any], merge: Callable[[Any], Any], *partitions: Sequence[Any]
) -> Any:
    """Summarise each partition and merge the results, a few at a time and in a fixed order."""
    from dask.delayed import delayed

    each, merged = delayed(summarise), delayed(merge)
    level = [each(*parts) for parts in zip(*partitions, strict=True)]
    while len(level) > 1:
        starts = range(0, len(level), _MERGED_AT_ONCE)
        level = [merged(level[at : at + _MERGED_AT_ONCE]) for at in starts]
    return level[0].compute()
