"""The table of a trial that was drawn elsewhere, checked and put into arrays."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from formulations.population import Population
from formulations.population.covariates import RESERVED, Covariates, read_covariates
from formulations.population.layout import Layout
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.missing_codes import warn_of_codes
from formulations.support.options import argument, worded
from formulations.support.typing import Bools, Floats, Ints
from satopt.analysis import matching
from satopt.analysis.attrition import require_both_arms
from satopt.analysis.support import saturations_vary

_WORDS = {"true": 1, "false": 0, "yes": 1, "no": 0, "treatment": 1, "control": 0}
_FAR = 0.15  # between a stated saturation and the share treated, beyond rounding


@dataclass(frozen=True, eq=False)
class Trial:
    """A finished trial. Arrays by unit are in the order of the table's rows.

    Attributes
    ----------
    table : pandas.DataFrame
    population : Population
        The clusters and the graph. The units that have an outcome are ``measured``.
    treated, outcomes : numpy.ndarray
        An outcome is NaN where it is missing.
    saturations : numpy.ndarray
        By cluster.
    stated : bool
        Whether they come from a column, and not from the shares treated.
    blocks : numpy.ndarray or None
        Each cluster's block, as a number.
    notes : tuple of str
    """

    table: pd.DataFrame
    population: Population
    treated: Bools
    outcomes: Floats
    saturations: Floats
    stated: bool
    blocks: Ints | None
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        table: Any,
        *,
        outcome: Any,
        treated: Any,
        cluster: Any,
        saturation: Any,
        blocks: Any,
        graph: Any,
        unit: Any,
        directed: bool,
        treated_label: Any,
    ) -> "Trial":
        """Check the arguments of `analyze_trial` that describe the data."""
        table = checks.frame(table, "table", "one row per unit, as from pandas.read_csv")
        notes: list[str] = []
        clusters = _column(table, cluster, "cluster")
        ids = _ids(table, unit, clusters, graph, notes)
        population = Population(clusters.to_numpy(), units=ids)
        layout = population.layout
        if len(layout.sizes) < 2:
            raise InputError(
                f"All units are in cluster {checks.listing(layout.labels)}, and errors come from "
                f"comparing clusters. Name the column that groups them with {argument('cluster')}."
            )
        z = _treatments(_column(table, treated, "treated"), treated_label, layout)
        y = checks.floats(_column(table, outcome, "outcome"), f"The outcome {outcome!r}")
        checks.finite(np.where(np.isnan(y), 0, y), str(outcome), layout.units, "unit")
        notes += warn_of_codes(y, f"The outcome {outcome!r}")
        require_both_arms(z, ~np.isnan(y))
        if graph is not None:
            population = population.replace(
                graph=matching.neighbour_shares(layout, graph, directed)
            )
        if saturation is None and "saturation" in table:
            saturation = "saturation"
        if saturation is None:
            saturations = _shares_treated(layout, z, notes)
        else:
            saturations = _stated(_column(table, saturation, "saturation"), layout, z, notes)
        block = None
        if blocks is not None:
            labels = layout.cluster_labels(_column(table, blocks, "blocks").to_numpy(), "block")
            block = labels.factorize()[0]
        population = population.with_outcomes_for(~np.isnan(y))
        used = table.drop(columns=[outcome, treated])
        return cls(used, population, z, y, saturations, saturation is not None, block, tuple(notes))

    @property
    def has_one_saturation(self) -> bool:
        """Whether all clusters have the same one."""
        return bool(np.ptp(self.saturations) < 1e-9)

    @property
    def has_whole_clusters(self) -> bool:
        """Whether no cluster has both arms."""
        return not self.population.layout.deviations(1.0 * self.treated).any()

    def covariates(self, names: Iterable[Any]) -> Covariates:
        """Return these columns as a regression takes them."""
        layout, columns = self.population.layout, {}
        for name in names:
            # A population keeps two names for itself, but here they are columns like any other.
            label = f"{name} (a column)" if name in RESERVED else name
            columns[label] = _column(self.table, name, "covariates").set_axis(layout.units)
        return Covariates(read_covariates(layout, pd.DataFrame(columns, layout.units)))


def _column(table: pd.DataFrame, name: Any, keyword: str) -> pd.Series:
    if not isinstance(name, str | int):
        raise InputError(
            f"{keyword} is a {type(name).__name__}. Put it in the table, and name its column."
        )
    if (count := list(table.columns).count(name)) > 1:
        raise InputError(f"The table has {count} columns called {name!r}. Rename all but one.")
    if not count:
        besides = ", besides the outcome and the treatment" * (keyword == "covariates")
        raise InputError(
            f"The table has no column {name!r}{besides}.{checks.suggestion(name, table.columns)} "
            f"It has {checks.listing(table.columns, 12)}. Name the right one with "
            f"{argument(keyword)}."
        )
    return table[name]


def _ids(table: pd.DataFrame, unit: Any, clusters: pd.Series, graph: Any, notes: list[str]) -> Any:
    """Return the ids that a graph needs. Without one they only serve to name rows in messages."""
    needed = graph is not None and (isinstance(graph, pd.DataFrame) or not hasattr(graph, "shape"))
    if unit not in table and table.index.name == unit:
        ids = table.index.to_series()
    elif unit in table or needed or unit != "unit":
        ids = _column(table, unit, "unit")
    else:
        ids = table.index.to_series()
        return ids.to_numpy() if ids.is_unique and not ids.hasnans else None
    if needed or (ids.is_unique and not ids.hasnans):
        return ids.to_numpy()
    pairs = pd.DataFrame({"cluster": clusters.to_numpy(), "unit": ids.to_numpy()}).dropna()
    if len(again := pairs[pairs.duplicated()]):
        notes.append(
            f"Unit {checks.listing(again['unit'].unique())} has more than one row in its cluster. "
            "Each row counts as a unit, so remove any that are copies."
        )
    return None


def arm_of(label: Any) -> int | None:
    """Return 1 or 0 for a label whose meaning is beyond doubt, and None for any other."""
    text = str(label).strip().casefold()
    return int(text[0]) if re.fullmatch(r"[01]([.,]0*)?", text) else _WORDS.get(text)


def _treatments(column: pd.Series, treated_label: Any, layout: Layout) -> Bools:
    codes, found = column.factorize()
    name, labels = column.name, list(found)
    if (codes < 0).any():
        raise InputError(
            f"{name!r} is missing for unit {checks.listing(layout.units[codes < 0])}. Give every "
            "unit's treatment as assigned, since it counts in its neighbours' exposure."
        )
    arms = [arm_of(label) for label in labels]
    if treated_label is not None:
        arms = [int(each == treated_label or str(each) == str(treated_label)) for each in labels]
        if arms not in ([0, 1], [1, 0]):
            raise InputError(
                f"{argument('treated_label', treated_label)} must name one of two labels, and "
                f"{name!r} holds {checks.listing(labels)}. Name one of them, or recode the column."
            )
    if None in arms:
        answer = (
            f"Say so with {argument('treated_label')}, or recode" if len(arms) == 2 else "Recode"
        )
        raise InputError(
            f"{name!r} holds {checks.listing(labels)}. Which means treated? {answer} the column "
            "as 0/1, true/false, yes/no or treatment/control."
        )
    if len(set(arms)) < 2:
        raise InputError(
            f"{name!r} is {checks.listing(labels)} for every unit, and a trial needs both arms. "
            f"Name the column of treatments with {argument('treated')}."
        )
    return np.array(arms, dtype=bool)[codes]


def _shares_treated(layout: Layout, treated: Bools, notes: list[str]) -> Floats:
    counts = layout.sums(treated).astype(np.int64)
    shares, how = counts / layout.sizes, "each cluster's is its share of treated units"
    whole = np.isin(shares, (0, 1)).all()
    if not whole and np.ptp(shares) and not saturations_vary(counts, layout.sizes):
        shares = np.full(len(shares), treated.mean())
        how = "the shares treated are taken as one, since rounding can explain their differences"
    notes.append(
        f"No column gives the saturations, so {how}. To use the assigned ones, name their column "
        f"with {worded(python='saturation=', command='--saturation')}."
    )
    return shares


def _stated(column: pd.Series, layout: Layout, treated: Bools, notes: list[str]) -> Floats:
    name = column.name
    values = checks.finite(column, f"The saturation {name!r}", layout.units, "unit")
    if len(odd := values[(values < 0) | (values > 1)]):
        raise InputError(
            f"The saturation {name!r} is {odd[0]:g}. Give the share of each cluster that was to be "
            "treated, from 0 to 1: 0.4 for 40%."
        )
    saturations = layout.cluster_labels(values.round(9), "saturation").to_numpy()
    shares = layout.sums(treated) / layout.sizes
    # Three standard deviations allow for trials that flip a coin for each unit.
    chance = 3 * np.sqrt(saturations * (1 - saturations) / layout.sizes)
    far = np.abs(shares - saturations) > np.maximum(chance, _FAR + 1 / layout.sizes)
    if far.any():
        at = far.argmax()
        notes.append(
            f"The share treated is far from {name!r} in cluster "
            f"{checks.listing(layout.labels[far])}: {shares[at]:.2g} against {saturations[at]:g} "
            "in the first. Check that both columns are as assigned."
        )
    return saturations
