"""Covariates as users have them, and as the columns of numbers that a regression needs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from formulations.population.ids import as_text, require_distinct
from formulations.population.layout import Layout
from formulations.support import checks
from formulations.support.arithmetic import centred
from formulations.support.errors import InputError
from formulations.support.typing import Floats

RESERVED = ("baseline", "previous")
_MOST_CATEGORIES = 500
_COLLINEAR = 1e-11  # the share of a column's variance that must be its own


class Column(NamedTuple):
    """One regressor: the covariate that it comes from, what it is called, and its values."""

    covariate: Any
    label: str
    values: Floats


def read_covariates(layout: Layout, table: Any) -> pd.DataFrame:
    """Return a checked copy of a table, with one row for each unit in row order."""
    if isinstance(table, pd.Series | Mapping):
        table = pd.DataFrame(table)
    table = checks.frame(table, "covariates", "a DataFrame indexed by unit id")
    require_distinct(table.columns, "column of covariates")
    if taken := [name for name in RESERVED if name in table.columns]:
        raise InputError(
            f"covariates has a column called {taken[0]!r}. Pass it as {taken[0]}=, or rename it."
        )
    rows = layout.rows_with_gaps(table.index, "covariates")
    table = table.reset_index(drop=True).reindex(rows).set_axis(layout.units).infer_objects()
    for name, column in table.items():
        if column.dtype.kind in "mMc":
            raise InputError(
                f"The covariate {name!r} holds {column.dtype} values. Convert it to real numbers "
                "or to categories."
            )
        if _is_numeric(column):
            values = checks.floats(column, f"The covariate {name!r}")
            checks.finite(np.where(np.isnan(values), 0, values), str(name), layout.units, "unit")
        elif (levels := column.nunique()) > np.clip(len(column) // 2, 10, _MOST_CATEGORIES):
            raise InputError(
                f"The covariate {name!r} is text with {levels:,} different values, such as "
                f"{checks.listing(column.dropna().unique()[:2])}, which are too many for "
                "categories. Convert it to numbers, merge rare values, or leave it out."
            )
    return table


@dataclass(frozen=True, eq=False)
class Covariates:
    """All that a regression can adjust for: the baseline, the period before, and the rest."""

    table: pd.DataFrame

    def columns(self, names: Iterable[Any] | None = None) -> list[Column]:
        """Return the regressors of these covariates; by default, all but the redundant ones."""
        if names is None:
            return self._screened[0]
        for name in names:
            if name not in self.table.columns:
                raise InputError(
                    f"The population has no covariate {name!r}."
                    f"{checks.suggestion(name, self.table.columns)} It has "
                    f"{checks.listing(self.table.columns, 12)}. Give it the covariate, with "
                    "covariates= or previous=, and pass that population."
                )
        return [column for name in names for column in _encoded(name, self.table[name])]

    @property
    def notes(self) -> list[str]:
        """What was filled in or dropped."""
        notes = []
        for name, gaps in self.table.isna().sum().items():
            if 0 < gaps < len(self.table):
                numeric = _is_numeric(self.table[name])
                how = "gives them the mean, and flags them" if numeric else "makes them a category"
                notes.append(f"{name!r} is missing for {gaps:,} of the units. A regression {how}.")
        return notes + self._screened[1]

    @cached_property
    def _screened(self) -> tuple[list[Column], list[str]]:
        """Keep each column that those before it do not determine."""
        kept, notes, basis = [], [], np.zeros((len(self.table), 0))
        for name, values in self.table.items():
            columns = _encoded(name, values)
            if not columns and name != "baseline":
                notes.append(f"{name!r} does not vary, so it is dropped from the covariates.")
            dropped = []
            for column in columns:
                own = whole = centred(column.values)
                for _ in range(2):  # once more, for the digits that the first pass loses
                    own = own - basis @ (basis.T @ own)
                if own @ own > _COLLINEAR * (whole @ whole):
                    kept.append(column)
                    basis = np.column_stack([basis, own / np.linalg.norm(own)])
                else:
                    dropped.append(column.label)
            if dropped:
                notes.append(
                    f"{checks.listing(dropped)} is collinear with the covariates before it, so it "
                    "is dropped."
                )
        return kept, notes


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf" and not isinstance(column.dtype, pd.CategoricalDtype)


def _encoded(name: Any, column: pd.Series) -> list[Column]:
    """Return a covariate's regressors, without any that is constant."""
    gaps = column.isna().to_numpy()
    if gaps.all():
        return []
    if _is_numeric(column):
        values = checks.floats(column, str(name))
        found = {str(name): np.where(gaps, values[~gaps].mean(), values)}
        found = found if np.ptp(values[~gaps]) else {}
    else:
        codes, levels = column.factorize()
        texts = as_text(levels)
        found = {f"{name} = {texts[at]}": 1.0 * (codes == at) for at in np.argsort(texts)[1:]}
    if gaps.any():
        found[f"{name} is missing"] = 1.0 * gaps
    return [Column(name, label, values) for label, values in found.items()]
