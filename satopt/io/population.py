"""Build a population from a table of units and a file of edges."""

import pandas as pd

from formulations.population import Population
from formulations.population.uncertainty import Uncertainty
from formulations.support.errors import InputError
from formulations.support.options import option
from satopt.io import units as columns
from satopt.io.edges import edge_table, edges_of
from satopt.io.formats import read_table
from satopt.io.header import Reading
from satopt.io.ids import check_policy
from satopt.io.loading import File, load
from satopt.io.table import Table


def read_population(
    units: File,
    *,
    edges: File | None = None,
    unit: str | None = "unit",
    cluster: str = "cluster",
    baseline: str | float = 0,
    direct: str | float = 0,
    spillover: str | float = 0,
    directed: bool = False,
    weight: str | None = None,
    uncertainty: Uncertainty | None = None,
    source: str | None = None,
    target: str | None = None,
    drop_unknown_edges: bool = False,
    fill_baseline: bool = False,
    similar_ids: str = "refuse",
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    edge_separator: str | None = None,
    edge_sheet: str | None = None,
    edge_header: bool | None = None,
) -> Population:
    """Read a population from local files. Ids and cluster labels are always text.

    Parameters
    ----------
    units : str or path
        One row per unit: CSV, TSV or whitespace-separated text, xlsx, Parquet or Stata, gzipped
        or not.
    edges : str or path, optional
        An edge list in one of those forms, GraphML, or a SciPy npz matrix in the units' order.
        With none, a unit's neighbours are its cluster-mates.
    unit, cluster : str
        The columns of the ids and the clusters. ``unit=None`` or ``""`` numbers the rows from 1.
        Columns with no name are called ``column1``, ``column2``, ...
    baseline, direct, spillover : str or float
        A column, or one number for every unit.
    directed : bool
        Whether the row ``i,k`` means only that i names k as a neighbour. Undirected edges count
        once however often they are listed. GraphML and npz carry their own direction.
    weight : str, optional
        The column or GraphML attribute of the edges' weights. By default all weigh the same.
    uncertainty : Uncertainty, optional
    source, target : str, optional
        The columns of an edge's ends, if the file leaves that open.
    drop_unknown_edges : bool
        Drop the edges that name a unit which is not in the table.
    fill_baseline : bool
        Fill a missing baseline with the mean of its cluster.
    similar_ids : {"refuse", "same", "distinct"}
        What to make of labels, or of an edge's end and a unit, that differ only in case, spacing,
        leading zeros or a trailing ``.0``.
    encoding : str, optional
        Of the text files that have no byte-order mark.
    decimal : {".", ","}, optional
        The decimal mark in both files.
    separator, edge_separator : str, optional
        One character, "tab", or "space" for any run of blanks.
    sheet, edge_sheet : str, optional
        The name of a workbook's sheet.
    header, edge_header : bool, optional
        Whether the table starts with the names of its columns.

    Returns
    -------
    Population
        Its ``notes`` say what was skipped, dropped, filled or guessed.

    Raises
    ------
    InputError
        If a file is wrong or ambiguous. The message names the file, the line and the way out.
    """
    table = read_table(
        units,
        (unit, cluster, baseline, direct, spillover),
        encoding=encoding,
        decimal=decimal,
        separator=separator,
        sheet=sheet,
        header=header,
    )
    return population_from_table(
        table,
        edges=edges,
        unit=unit,
        cluster=cluster,
        baseline=baseline,
        direct=direct,
        spillover=spillover,
        directed=directed,
        weight=weight,
        uncertainty=uncertainty,
        source=source,
        target=target,
        drop_unknown_edges=drop_unknown_edges,
        fill_baseline=fill_baseline,
        similar_ids=similar_ids,
        edge_separator=edge_separator,
        edge_sheet=edge_sheet,
        edge_header=edge_header,
    )


def population_from_table(
    table: Table,
    *,
    edges: File | None = None,
    unit: str | None = "unit",
    cluster: str = "cluster",
    baseline: str | float = 0,
    direct: str | float = 0,
    spillover: str | float = 0,
    directed: bool = False,
    weight: str | None = None,
    uncertainty: Uncertainty | None = None,
    source: str | None = None,
    target: str | None = None,
    drop_unknown_edges: bool = False,
    fill_baseline: bool = False,
    similar_ids: str = "refuse",
    edge_separator: str | None = None,
    edge_sheet: str | None = None,
    edge_header: bool | None = None,
) -> Population:
    """Like `read_population`, for a table from `read_table`. The units keep the table's order."""
    check_policy(similar_ids)
    for_edges = {"directed": directed, "weight": weight, "source": source, "target": target}
    if edges is None and (idle := [name for name, value in for_edges.items() if value]):
        raise InputError(f"{idle[0]} describes the edges. Give their file with {option('edges')}.")
    file = None if edges is None else load(edges)
    unit, cluster = columns.default_columns(table, unit, cluster)
    clusters = columns.read_clusters(table, cluster, similar_ids)
    used = [name for name in (cluster, baseline, direct, spillover) if isinstance(name, str)]
    ids = columns.read_ids(table, unit, used, needed=file is not None and file.form != "npz")
    population = Population(
        clusters,
        baseline=columns.filled_baseline(table, baseline, clusters)
        if fill_baseline and isinstance(baseline, str)
        else columns.read_effect(table, baseline, "baseline"),
        direct=columns.read_effect(table, direct, "direct"),
        spillover=columns.read_effect(table, spillover, "spillover"),
        uncertainty=uncertainty,
    )
    if file is None:
        return population.replace(units=ids, notes=table.notes)
    encoding, decimal = table.reading.encoding, table.reading.decimal
    reading = Reading(encoding, decimal, edge_separator, edge_sheet, edge_header, prefix="edge_")
    names = (source, target, weight)
    graph = edges_of(file, reading, ids, names, directed, drop_unknown_edges, similar_ids)
    # The ids go on last, so that the edges are not matched to them a second time.
    population = population.replace(
        graph=edge_table(graph, pd.RangeIndex(len(ids))), directed=graph.directed
    )
    return population.replace(units=ids, notes=(*table.notes, *graph.notes))
