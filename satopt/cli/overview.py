"""Say what was read before any work is done on it, so that a misreading shows at once.

It goes to standard error, which leaves standard output to the result and to ``--json``.
"""

import sys

import pandas as pd

from formulations import Population
from formulations.support.display import printable, text_table
from satopt.io.edges import Edges
from satopt.io.extremes import Range
from satopt.io.messages import counted
from satopt.io.table import Table


def show_population(population: Population, table: Table) -> None:
    """Print the units, the clusters, the links, and each column that was taken as numbers."""
    units = counted(population.n_units, "unit")
    clusters = counted(len(population.everyone.labels), "cluster")
    links = "no graph"
    if population.network is not None:
        links = f"{counted(population.network.shares.nnz, 'link')} (an undirected edge is two)"
    _show(f"Read {units} in {clusters}, with {links}.", table.ranges)


def show_results(units: int, clusters: int, graph: Edges | None, table: Table) -> None:
    """Print the size of a finished trial, and each column that was taken as numbers."""
    edges = "" if graph is None else f", with {counted(len(graph.ends), 'edge')}"
    _show(f"Read {counted(units, 'unit')} in {counted(clusters, 'cluster')}{edges}.", table.ranges)


def show_graph(graph: Edges) -> None:
    """Print the units, the edges, and the range of any weights."""
    edges = counted(len(graph.ends), "directed edge" if graph.directed else "edge")
    ranges = {} if graph.weights is None else {"weight": Range.of(graph.weights)}
    _show(f"Read {counted(len(graph.units), 'unit')} and {edges}.", ranges)


def _show(title: str, ranges: dict[str, Range]) -> None:
    lines = [title]
    if ranges:
        rows = {
            name: (f"{each.low:.6g}", f"{each.high:.6g}", each.missing)
            for name, each in ranges.items()
        }
        frame = pd.DataFrame.from_dict(rows, "index", columns=["lowest", "highest", "missing"])
        lines.append(text_table(frame.rename_axis("column"), most=None))
        lines += [printable(each.remark) for each in ranges.values() if each.remark]
    print("\n".join(lines), end="\n\n", file=sys.stderr, flush=True)
