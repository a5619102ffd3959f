"""Gather from files the graph and the covariates that a saved plan's analysis needs."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from formulations import Population
from formulations.population.covariates import RESERVED
from formulations.population.ids import as_text
from formulations.support import checks
from formulations.support.errors import InputError, SatoptWarning
from satopt.cli.options.common import changed, split_names
from satopt.cli.options.reading import EdgeFile, Format, Links, PlanningTable, Results
from satopt.cli.results import Fielded, read_graph
from satopt.designs import Design
from satopt.designs.storage import rebuilding
from satopt.io import units as read
from satopt.io.assignment import match_units
from satopt.io.edges import edge_table
from satopt.io.formats import read_table
from satopt.io.table import Table
from satopt.planning import Plan, load_plan

_GIVE_UNITS = "Give the table that the plan was made from with --units FILE."


class SavedPlan:
    """What a design.json says about the data of its plan.

    The ids and the clusters come from the design, so a table is needed only for what the estimator
    adjusts for. `load_plan` then compares everything with the saved fingerprints.
    """

    def __init__(self, path: Path, design: Design) -> None:
        self.path, self.design, saved = path, design, design.saved_plan or {}
        with rebuilding(path):
            self.columns: dict[str, Any] = dict(saved.get("columns") or {})
            self.adjusts_for = list(dict(saved["fingerprints"]["covariates"]))
            self.has_graph = saved["fingerprints"]["graph"] is not None

    def load(
        self,
        planning: PlanningTable,
        fielded: Fielded,
        results: Results,
        edges: EdgeFile,
        links: Links,
        form: Format,
    ) -> Plan:
        """Return the plan on its data, or say all that is lacking."""
        sources = self._sources(planning)
        similar_ids = self._as_saved(results, "similar_ids").similar_ids
        table, ids = fielded.table, fielded.outcomes.index
        if planning.units is not None:
            table = self._table(planning.units, sources, form)
            ids = self._ids(table, results.unit, sources, similar_ids)
        rows = pd.Index(as_text(ids)).get_indexer(as_text(self.design.units))
        if faults := self._lacking(table, rows, sources, planning, edges):
            raise InputError(f"{self.path} holds a planned analysis. {' '.join(faults)}")
        self._check_clusters(table, rows, planning, similar_ids)
        if edges.edges is not None:
            edges, links = self._as_saved(edges), self._as_saved(links)
        graph = read_graph(self.design.units, edges, links, similar_ids, self._format(form))
        try:
            values = self._values(table, rows, sources)
            population = Population(
                self.design.clusters,
                units=self.design.units,
                graph=graph and edge_table(graph, self.design.units),
                directed=bool(graph and graph.directed),
                eligible=self.design.eligible,
                measured=self.design.measured,
                **values,
            ).replace(notes=[*table.notes, *(graph.notes if graph else ())])
            with warnings.catch_warnings(action="ignore", category=SatoptWarning):
                return load_plan(self.path, population)
        except InputError as error:
            if planning.units is not None or not sources:
                raise
            hint = f"The covariates were read from {table.file}. If they differ there, use --units."
            raise InputError(f"{error} {hint}") from None

    def _as_saved(self, flags: Any, *only: str) -> Any:
        """Fill in the flags that were not given with what was saved."""
        free = set(only or vars(flags)) - {"edges", *changed(flags)}
        return dataclasses.replace(flags, **{n: self.columns[n] for n in free & set(self.columns)})

    def _format(self, form: Format) -> Format:
        """Return the planning files' format. The flags describe the outcomes, so they come last."""
        saved = self._as_saved(Format())
        return dataclasses.replace(
            saved,
            encoding=saved.encoding or form.encoding,
            decimal=saved.decimal or form.decimal,
            missing=saved.missing if self.columns else form.missing,
        )

    def _sources(self, planning: PlanningTable) -> dict[str, str]:
        """Return the column of each thing to adjust for, in the plan's order."""
        sources = {name: name for name in self.adjusts_for}
        for name in RESERVED:
            # A baseline that is adjusted for is a column, even if its name is a number.
            if name in sources and self.columns.get(name):
                sources[name] = str(self.columns[name])
            if (column := getattr(planning, name)) is not None:
                sources[name] = column
        if given := split_names(planning.covariates):
            known = [*self.adjusts_for, *read.column_names(self.columns.get("covariates"))]
            new = [name for name in given if name not in known]
            old = [name for name in self.adjusts_for if name not in (*RESERVED, *given)]
            # New names stand for the planned ones in order, and the fingerprints check that.
            sources |= dict(zip(old if len(old) == len(new) else new, new, strict=True))
        return sources

    def _table(self, path: Path, sources: dict[str, str], form: Format) -> Table:
        names = [self.columns.get(name, name) for name in ("unit", "cluster")]
        try:
            return read_table(path, [*names, *sources.values()], **vars(self._format(form)))
        except InputError:  # It may have been saved again in another format.
            saved = self._format(form)
            again = dataclasses.replace(form, missing=saved.missing, extra_rows=saved.extra_rows)
            return read_table(path, [*names, *sources.values()], **vars(again))

    def _ids(self, table: Table, beside: str, sources: dict[str, str], similar_ids: str) -> Any:
        saved, cluster = self.columns.get("unit", "unit"), self.columns.get("cluster", "cluster")
        unit, cluster = read.default_columns(table, saved, cluster)
        if unit and (column := next((name for name in (unit, beside) if name in table), None)):
            return match_units(table, self.design.units, column, similar_ids=similar_ids)
        return read.read_ids(table, unit, [cluster, *sources.values()], needed=False)

    def _lacking(
        self,
        table: Table,
        rows: Any,
        sources: dict[str, str],
        planning: PlanningTable,
        edges: EdgeFile,
    ) -> list[str]:
        faults, needs_table = [], False
        if self.has_graph and edges.edges is None:
            faults.append("It needs the graph that it was planned with: give --edges FILE.")
        if absent := {name: column for name, column in sources.items() if column not in table}:
            listed = checks.listing(list(absent.values()), 20)
            faults.append(f"It adjusts for {listed}, which {table.file} does not have.")
            needs_table = True
        elif sources and (rows < 0).any():
            lost = self.design.units[rows < 0]
            faults.append(
                f"It needs the covariates of every unit, and {table.file} has no row for "
                f"{len(lost):,} of them: {checks.listing(lost, 3)}."
            )
            needs_table = True
        if needs_table and planning.units is None:
            faults.append(_GIVE_UNITS)
        flags = [f"--{name} COL" for name in RESERVED if name in absent]
        if absent.keys() - set(RESERVED):
            planned = ",".join(name for name in self.adjusts_for if name not in RESERVED)
            flags.append(f"--covariates (every one, in the order {planned})")
        if flags:
            unnamed = any(absent.get(name) == name for name in RESERVED)
            lead = "Name the columns" if unnamed else "If the columns have other names, give them"
            faults.append(f"{lead} with {' and '.join(flags)}.")
        return faults

    def _check_clusters(
        self, table: Table, rows: Any, planning: PlanningTable, similar_ids: str
    ) -> None:
        column = planning.cluster or self.columns.get("cluster")
        if not column or not (planning.cluster or (planning.units and column in table)):
            return
        codes = read.read_clusters(table, column, similar_ids).factorize()[0][rows[rows >= 0]]
        planned = self.design.layout.everyone.index[rows >= 0].astype(np.int64)
        pairs = len(np.unique(planned * len(table) + codes))
        if not pairs == len(np.unique(codes)) == len(np.unique(planned)):
            raise InputError(
                f"The column {column!r} of {table.file} does not hold the clusters of {self.path}. "
                "Name the right one with --cluster, or give the table that the plan was made from."
            )

    def _values(self, table: Table, rows: Any, sources: dict[str, str]) -> dict[str, Any]:
        """Return the arguments of `Population`, in the order of the design's units."""
        values: dict[str, Any] = {}
        if "baseline" in sources:
            clusters, measured = np.full(len(table), "", dtype=object), np.zeros(len(table), bool)
            clusters[rows], measured[rows] = self.design.clusters, self.design.measured
            if self.columns.get("fill_baseline"):
                found = read.filled_baseline(
                    table, sources["baseline"], pd.Index(clusters), measured
                )
            else:
                found = read.read_effect(table, sources["baseline"], "baseline", measured)
            values["baseline"] = found[rows]
        if "previous" in sources:
            values["previous"] = table.numbers(sources["previous"], "previous", missing=True)[rows]
        others = {name: column for name, column in sources.items() if name not in RESERVED}
        if (frame := read.read_covariates(table, others.values(), "covariates")) is not None:
            frame = frame[list(others.values())].set_axis(list(others), axis=1)
            values["covariates"] = frame.iloc[rows].set_axis(self.design.units)
        return values
