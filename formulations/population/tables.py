"""Match the rows of an assignment's table to the units, by id."""

from typing import Any

import numpy as np
import pandas as pd

from formulations.population.ids import as_index, find, require_distinct
from formulations.population.layout import Layout
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Ints

_WRONG_PAIR = "Pass the whole assignment, with the design that it was drawn from."


def read_treatment(layout: Layout, assignment: Any) -> tuple[Bools, Ints]:
    """Return who was treated, and the unit that each row of the assignment names."""
    frame = checks.frame(assignment, "assignment", "design.assign(seed)")
    for column in ("unit", "treated"):
        if list(frame.columns).count(column) != 1:
            raise InputError(
                f"assignment needs one column {column!r}, and has {checks.listing(frame.columns)}. "
                "Pass the table from design.assign(seed) or so.read_assignment(path)."
            )
    ids = as_index(frame["unit"], "unit")
    rows = rows_of(ids, layout, "assignment", _WRONG_PAIR)
    if len(rows) < layout.n_units:
        raise InputError(
            f"assignment has no row for unit {checks.listing(layout.units.delete(rows))}. Keep "
            "every unit in it, and mark a unit that was lost by a missing outcome."
        )
    if "cluster" in frame:
        codes, labels = pd.factorize(frame["cluster"], use_na_sentinel=False)
        if (moved := find(labels, layout.labels)[codes] != layout.index[rows]).any():
            raise InputError(
                f"Unit {checks.listing(ids[moved])} is not in the same cluster in the assignment "
                f"and the design. {_WRONG_PAIR}"
            )
    values = checks.floats(frame["treated"], "The column treated")
    if (bad := (values != 0) & (values != 1)).any():
        raise InputError(
            f"treated is {values[bad][0]:g} for unit {checks.listing(ids[bad][:1])}. Give 0 or 1."
        )
    treated = np.empty(len(rows), dtype=bool)
    treated[rows] = values
    return treated, rows


def rows_of(ids: pd.Index, layout: Layout, name: str, fix: str) -> Ints:
    """Return the row of each of these unit ids, which must all be known and distinct."""
    require_distinct(ids, f"unit id in {name}")
    rows = find(ids, layout.units)
    if (rows < 0).any():
        raise InputError(
            f"The design has no unit {checks.listing(ids[rows < 0])}, named in {name}. Its ids are "
            f"{checks.listing(layout.units[:3])}, ... {fix}"
        )
    return rows
