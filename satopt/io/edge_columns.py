"""Find the two ends and the weights in an edge list."""

import numpy as np
import pandas as pd

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.options import option
from formulations.support.typing import Floats, Ints
from satopt.io.header import fold
from satopt.io.repeated import first_rows
from satopt.io.table import Table

_PAIRS = (("source", "target"), ("from", "to"), ("src", "dst"), ("ego", "alter"))
END_NAMES = [name for pair in _PAIRS for name in pair]


def end_columns(
    table: Table, source: str | None, target: str | None, weight: str | None, have_ids: bool
) -> tuple[str, str]:
    """Return the columns of the sources and of the targets."""
    both = f"{option('source')} and {option('target')}"
    if source is not None or target is not None:
        ends = table.name(source or "source", "source"), table.name(target or "target", "target")
        if ends[0] == ends[1]:
            raise InputError(f"{both} both name {ends[0]!r}. Name two columns.")
        return ends
    for first, second in _PAIRS:
        if first in table and second in table:
            return table.name(first), table.name(second)
    header = table.reading.prefix + "header"
    if table.header is None and not have_ids:
        raise InputError(
            f"{table.file}: the first row ({checks.listing(table.columns)}) could be a header or "
            f"an edge. Set {option(header, True)} or {option(header, False)}."
        )
    others = [name for name in table.columns if fold(name) not in ("weight", fold(weight or ""))]
    if table.header is not False and len(others) > 2 and others[0] == "column1":
        del others[0]  # row names
    # With more columns, the first two need not be the ends: it may be an adjacency matrix.
    if not 2 <= len(others) <= (3 if table.header is False else 2):
        raise InputError(
            f"{table.file} has the columns {checks.listing(table.columns, 12)}. Give one edge in "
            f"each row, and name its two ends with {both}."
        )
    if table.header is not False:
        table.note(
            f"{others[0]!r} was taken as the source and {others[1]!r} as the target. If the first "
            f"row is an edge, set {option(header, False)}."
        )
    elif table.reading.header is None:
        table.note("there is no header, so the first two columns were taken as the ends.")
    return others[0], others[1]


def read_weights(
    table: Table, weight: str | None, ends: tuple[str, str], rows: Ints
) -> Floats | None:
    """Return the weights of some rows, or note a column of weights that was not asked for."""
    if weight is None:
        for name in table.columns:
            if name not in ends and (table.header is False or fold(name) in ("weight", "weights")):
                table.note(f"{name!r} was not used. For weights, set {option('weight', name)}.")
        return None
    weights = table.numbers(weight, "weight", missing=True)[rows]
    if len(bad := np.flatnonzero(~(weights >= 0))):
        value = "has no value" if np.isnan(weights[bad[0]]) else f"is {weights[bad[0]]:g}"
        raise table.error(rows[bad], f"{weight!r} {value}", "Give weights of at least 0.")
    return weights


def require_one_weight(
    table: Table, rows: Ints, ends: Ints, weights: Floats, directed: bool
) -> None:
    """Refuse an edge that is listed with two weights."""
    ends = ends if directed else np.sort(ends, axis=1)
    edge = pd.factorize(ends[:, 0] * (ends.max() + 1) + ends[:, 1])[0]
    first = first_rows(edge)[edge]
    if len(bad := np.flatnonzero(weights != weights[first])):
        other = first[bad[0]]
        raise table.error(
            rows[bad],
            f"the weight is {weights[bad[0]]}, but {weights[other]} for the same edge in "
            f"{table.where(rows[other])}",
            "List it once" + ("." if directed else f", or set {option('directed', True)}."),
        )
