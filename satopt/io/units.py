"""Take the unit ids, the clusters and the effects from a table."""

import difflib
import re
from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.options import option
from formulations.support.typing import Bools, Floats, Ints
from satopt.io import cells, ids, limits, numbers
from satopt.io.header import fold
from satopt.io.messages import counted, quote
from satopt.io.table import Table

_FLAGS = {"1": 1, "true": 1, "yes": 1, "0": 0, "false": 0, "no": 0}
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


def default_columns(table: Table, unit: str | None, cluster: str) -> tuple[str | None, str]:
    """Let the first two columns of a table with no header stand for the default names."""
    if table.header is not False or len(table.columns) < 2:
        return unit, cluster
    first, second = table.columns[:2]
    if unit == "unit" and cluster != first:
        unit = first
    if cluster == "cluster":
        cluster = second
    if table.reading.header is None:
        table.note("there is no header, so by default the first two columns are unit and cluster.")
    return unit, cluster


def read_ids(table: Table, unit: str | None, used: Collection[str], needed: bool) -> pd.Index:
    """Return the unit ids. Edges make them ``needed``.

    ``used`` are the other columns in use, from the clusters' on.
    """
    if unit == "unit" and unit not in table:
        spare = [name for name in table.columns if fold(name) not in map(fold, used)]
        if near := next((name for name in spare if _may_be_ids(table, name)), None):
            hint = f" Did you mean {near!r}? To number the rows, set {option('unit', '')}."
            raise table.no_column(unit, "unit", hint)
        if needed:
            raise table.no_column(unit, "unit", " The edges need the units' ids.")
        unit = "column1" if "column1" in spare and _is_unique(table, "column1") else None
        table.note(
            f"there is no column 'unit', so the ids are the row {'names' if unit else 'numbers'}"
            f"{'' if unit else ', from 1'}. To use a column, set {option('unit')}."
        )
    if unit is None or unit == "":
        return pd.RangeIndex(1, len(table) + 1).astype(str)
    codes, texts = table.coded(unit, "unit")
    found = ids.restore(table, texts).astype(str)[codes]
    if len(texts) < len(codes):
        fix = f" If {unit!r} is not the id, set {option('unit')}."
        if (
            table.clusters is not None
            and pd.MultiIndex.from_arrays([table.clusters, codes]).is_unique
        ):
            both = option("unit", f"{next(iter(used), 'cluster')},{unit}")
            fix += f" If the ids start again in each cluster, set {both}."
        table.require_once(codes, found, fix)
    return found


def _may_be_ids(table: Table, name: str) -> bool:
    if difflib.get_close_matches(fold(name), ["unit", "unit_id"], cutoff=0.75):
        return True
    called_id = re.search(r"(?i:(\b|_)(id|unit)(\b|_)|id$)", name)
    return bool(called_id) and _is_unique(table, name)


def _is_unique(table: Table, name: str) -> bool:
    return bool(table.frame.iloc[:, table.columns.index(name)].astype(str).is_unique)


def read_clusters(table: Table, cluster: str, similar_ids: str) -> pd.Index:
    """Return each row's cluster."""
    for part in table.parts(cluster):
        table.name(part, "cluster")
    table.refuse_extra_rows()
    codes, labels = table.coded(cluster, "cluster")
    fix = f"Name the column that groups the units with {option('cluster')}."
    # Names or a noisy measure repeat now and then, so nearly distinct is as suspect as distinct.
    if len(labels) > 0.9 * len(table):
        raise InputError(
            f"{table.file}: {cluster!r} has {counted(len(labels), 'different value')} in "
            f"{counted(len(table), 'row')}, so it looks like a unit id, not a cluster. {fix}"
        )
    limits.require(len(labels), "clusters", f"The column {cluster!r} of {table.file}", fix)
    labels = ids.restore(table, labels)
    table.clusters = ids.unify(table, codes, labels, "cluster", similar_ids)
    return labels.astype(str)[table.clusters]


def column_or_number(table: Table, given: Any, keyword: str) -> Any:
    """Settle whether a whole number, such as 2025, is the name of a column.

    For the baseline it is, if there is such a column. An effect of 1 is far likelier to be meant
    than a column called 1, so for an effect it must also look like a year.
    """
    if not isinstance(given, Integral) or isinstance(given, bool) or given == 0:
        return given
    name = str(given)
    if name not in table:
        years = [column for column in table.columns if _YEAR.search(column)]
        if keyword == "baseline" and years and _YEAR.fullmatch(name):
            hint = f" For the number, write {name}.0."
            raise table.no_column(name, keyword, checks.suggestion(name, years) + hint)
        return given
    if keyword == "baseline" or _YEAR.fullmatch(name):
        table.note(f"{keyword} is the column {name!r}. For the number, write {name}.0.")
        return name
    table.note(f"{keyword} is the number {name}. For the column of that name, write '#{name}'.")
    return given


def read_effect(table: Table, effect: str | float, keyword: str, measured: Bools | None) -> Any:
    """Return a column of numbers, or one number for every unit. The unmeasured may have none."""
    if not isinstance(effect, str):
        return checks.number(effect, keyword)
    values = table.numbers(effect, keyword, missing=True)
    if len(rows := np.flatnonzero(_lacking(values, measured))):
        fix = f", or set {option('fill_baseline', True)} to use the cluster's mean"
        cause = f"{table.name(effect, keyword)!r} has no value"
        raise table.error(rows, cause, f"Fill it in{fix * (keyword == 'baseline')}.")
    return values


def filled_baseline(
    table: Table, column: str, clusters: pd.Index, measured: Bools | None
) -> Floats:
    """Return the baseline, with its cluster's mean for each measured unit that has none."""
    values = table.numbers(column, "baseline", missing=True)
    if not len(gaps := np.flatnonzero(lacking := _lacking(values, measured))):
        return values
    means = pd.Series(values).groupby(clusters).transform("mean").to_numpy()
    if len(rows := np.flatnonzero(_lacking(means, measured))):
        cause = f"no unit of the cluster {quote(clusters[rows[0]])} has a value of {column!r}"
        raise table.error(rows, cause, "Fill in at least one, or remove the cluster.")
    table.note(
        f"filled {counted(len(gaps), 'missing value')} of {column!r} with the cluster's mean, "
        f"the first in {table.where(gaps[0])}."
    )
    return np.where(lacking, means, values)


def _lacking(values: Floats, measured: Bools | None) -> Bools:
    return np.isnan(values) & (True if measured is None else measured)


def read_flags(table: Table, column: str | None, keyword: str) -> Bools | None:
    """Return a column of 1 and 0, true and false, or yes and no."""
    if column is None:
        return None
    name = table.name(column, keyword)
    codes, texts = table.texts(name)
    words = [re.sub(r"[.,]0+$", "", cells.trim(text).casefold()) for text in texts]
    flags = np.array([_FLAGS.get(word, -1) for word in words])[codes]
    if len(rows := np.flatnonzero(flags < 0)):
        text = cells.trim(texts[codes[rows[0]]])
        cause = f"{name!r} is {quote(text)}" if text else f"{name!r} has no value"
        raise table.error(rows, cause, "Give 1 or 0, true or false, or yes or no.")
    return flags == 1


def read_previous(table: Table, column: str | None, keyword: str) -> Floats | None:
    """Return a column of numbers that may have gaps."""
    return None if column is None else table.numbers(column, keyword, missing=True)


def read_covariates(table: Table, names: Any, keyword: str) -> pd.DataFrame | None:
    """Return columns of numbers, or else of categories, with NaN where a cell is empty."""
    if not (names := column_names(names)):
        return None
    return pd.DataFrame({name: _covariate(table, name, keyword) for name in names})


def column_names(given: Any) -> list[str]:
    """Return the names in an option that holds one, several, or a number or None for none."""
    if isinstance(given, str):
        return [given]
    return list(map(name_of, given)) if isinstance(given, Iterable) else []


def joined_names(given: Any) -> Any:
    """Return a list of columns as a flag gives it, with commas between."""
    return ",".join(map(str, given)) if isinstance(given, list | tuple) else name_of(given)


def name_of(given: Any) -> Any:
    """Return a column's name as text, if it is a whole number as in a data frame's ``2025``."""
    return str(given) if isinstance(given, Integral) and not isinstance(given, bool) else given


def _covariate(table: Table, column: str, keyword: str) -> Any:
    name = table.name(column, keyword)
    if table.cells(name).dtype.kind in "biuf" and name not in table.value_labels:
        return table.numbers(name, keyword, missing=True)
    codes, texts = table.texts(name)
    texts = np.array([cells.trim(text) for text in texts], dtype=object)
    # "None" is an answer in many surveys, so among words it stays one.
    gaps = np.array([numbers.is_missing(text) and text.casefold() != "none" for text in texts])
    if _holds_numbers(texts, codes, gaps):
        return table.numbers(name, keyword, missing=True)
    # Sorted, so that which of two spellings is kept does not depend on the order of the rows.
    levels, index = np.unique(np.where(gaps, "", texts), return_inverse=True)
    unified = ids.unify(table, index[codes], pd.Index(levels, dtype=object), "category", "same")
    values = levels[unified]
    values[gaps[codes]] = None
    table.note(f"{name!r} was read as {counted(len(set(values) - {None}), 'level')} of a category.")
    return values


def _holds_numbers(texts: Any, codes: Ints, gaps: Bools) -> bool:
    """Whether most of a column is meant as numbers, so that any other cell is a slip."""
    given = texts[~gaps]
    if all(map(str.isdecimal, given)) and any(re.match(r"0\d", text) for text in given):
        return False  # codes, such as postcodes
    numeric = np.array([numbers.is_number(text.strip("%$€£¥₹ \xa0") or "?") for text in texts])
    return bool(np.mean(numeric[codes][~gaps[codes]].tolist() or 1) > 0.5)
