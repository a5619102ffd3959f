"""Read a graph's edges and match them to the units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from formulations.population.layout import as_index, as_text, require_distinct
from formulations.support import checks
from formulations.support.display import Tabular
from formulations.support.errors import InputError
from formulations.support.options import option
from formulations.support.typing import Floats, Ints, override
from satopt.io import graphs, ids, limits
from satopt.io.edge_columns import END_NAMES, end_columns, read_weights, require_one_weight
from satopt.io.formats import table_of
from satopt.io.header import Reading
from satopt.io.loading import File, LoadedFile, load
from satopt.io.messages import counted, quote
from satopt.io.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Edges(Tabular):
    """A graph as read from a file, with its self-loops and repeats still in it.

    Attributes
    ----------
    units : pandas.Index
        The ids, as text.
    ends : numpy.ndarray
        One row per edge: the positions of its source and its target in ``units``.
    weights : numpy.ndarray or None
    directed : bool
    notes : tuple of str
        What was skipped, dropped or assumed.
    """

    units: pd.Index
    ends: Ints
    weights: Floats | None
    directed: bool
    notes: tuple[str, ...]

    def _title(self) -> str:
        kind = "directed edge" if self.directed else "edge"
        return f"{counted(len(self.ends), kind)} among {counted(len(self.units), 'unit')}"

    @override
    def to_frame(self) -> pd.DataFrame:
        return edge_table(self, self.units)


def edge_table(edges: Edges, names: pd.Index) -> pd.DataFrame:
    """Return the edges as `Population` takes them, with one name for each of their units."""
    frame = pd.DataFrame({"source": names[edges.ends[:, 0]], "target": names[edges.ends[:, 1]]})
    return frame if edges.weights is None else frame.assign(weight=edges.weights)


def read_edges(
    path: File,
    *,
    units: Any = None,
    source: str | None = None,
    target: str | None = None,
    weight: str | None = None,
    directed: bool = False,
    drop_unknown_edges: bool = False,
    similar_ids: str = "refuse",
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
) -> Edges:
    """Read a graph from an edge list, a GraphML file or a SciPy npz file.

    Parameters
    ----------
    path : str or path
    units : array-like, optional
        The unit ids, which are compared as text. By default, the ids that the file holds; the
        rows of a matrix are called "0", "1", ...
    source, target, weight, directed, drop_unknown_edges, similar_ids
    encoding, decimal, separator, sheet, header
        As in `read_population`.

    Returns
    -------
    Edges
        With ``.units``, ``.directed``, ``.notes``, and ``.to_frame()`` for the edge table.
    """
    if units is not None:
        require_distinct(units := as_index(units, "units"), "unit id")
        units = pd.Index(as_text(units), dtype=str)
    reading = Reading(encoding, decimal, separator, sheet, header)
    columns = (source, target, weight)
    return edges_of(load(path), reading, units, columns, directed, drop_unknown_edges, similar_ids)


def edges_of(
    file: LoadedFile,
    reading: Reading,
    units: pd.Index | None,
    columns: tuple[str | None, str | None, str | None],
    directed: bool,
    drop_unknown: bool,
    similar_ids: str,
) -> Edges:
    """Parse a loaded file. ``columns`` name the source, the target and the weight."""
    ids.check_policy(similar_ids)
    source, target, weight = columns
    if file.form == "npz":
        return _of_matrix(file, units, columns)
    known = None if units is None else units.astype(object)
    names = [*(name for name in columns if isinstance(name, str)), *END_NAMES]
    reading = replace(reading, columns=names, ids=() if known is None else known, rows="edges")
    nodes = pd.Index([], dtype=object)
    if file.form == "graphml":
        table, nodes, declared = graphs.read_graphml(file, reading)
        if directed != declared:
            table.note(f"the graph is {'' if declared else 'un'}directed, as the file declares.")
        directed = declared
    else:
        table = table_of(file, reading)
    if not len(table):
        raise InputError(f"{table.file} has no edges. Check that it is the right file.")
    pair = end_columns(table, source, target, weight, have_ids=known is not None)
    coded = [table.coded(name) for name in pair]
    if known is None:
        ends, known = _own_ids(table, coded, nodes, similar_ids)
    else:
        ends = np.column_stack([ids.look_up(table, *end, known, similar_ids) for end in coded])
        lone = nodes.difference(known).difference(coded[0][1]).difference(coded[1][1])
        if len(lone):
            table.note(f"the nodes {checks.listing(lone)} have no edge and are not units.")
    rows = _known_rows(table, ends, coded, known, drop_unknown)
    weights = read_weights(table, weight, pair, rows)
    if weights is not None:
        require_one_weight(table, rows, ends[rows], weights, directed)
    return Edges(known.astype(str), ends[rows], weights, directed, tuple(table.notes))


def _own_ids(table: Table, coded: Any, nodes: pd.Index, similar_ids: str) -> tuple[Ints, pd.Index]:
    found = nodes.append([texts for _, texts in coded]).unique().astype(object)
    limits.require(len(found), "units", table.file)
    ends = np.column_stack([found.get_indexer(texts)[codes] for codes, texts in coded])
    if len(nodes):  # a file that declares its nodes leaves no doubt about which are distinct
        return ends, found
    found = ids.restore(table, found)
    codes, used = pd.factorize(ids.unify(table, ends, found, "unit", similar_ids).ravel())
    return codes.reshape(-1, 2), found[used]


def _known_rows(table: Table, ends: Ints, coded: Any, units: pd.Index, drop: bool) -> Ints:
    unknown = (ends < 0).any(axis=1)
    if len(rows := np.flatnonzero(unknown)):
        codes, texts = coded[int(ends[rows[0], 0] >= 0)]
        first = quote(texts[codes[rows[0]]])
        if unknown.all():
            raise table.error(
                rows,
                f"there is no unit {first}, and no edge joins two units",
                f"The unit ids are {checks.listing(units[:3])}, ...: check the columns "
                f"({option('unit')}, {option('source')}, {option('target')}).",
            )
        if not drop:
            fix = f"Add it to the units, or set {option('drop_unknown_edges', True)}."
            raise table.error(rows, f"there is no unit {first}", fix)
        table.note(
            f"dropped {len(rows):,} of {counted(len(table), 'edge')} for naming an unknown unit, "
            f"such as {first} in {table.where(rows[0])}."
        )
    return np.flatnonzero(~unknown)


def _of_matrix(file: LoadedFile, units: pd.Index | None, columns: tuple[str | None, ...]) -> Edges:
    for keyword, name in zip(("source", "target", "weight"), columns, strict=True):
        if name is not None:
            raise InputError(f"{file.name} is a matrix, used as given. Drop {option(keyword)}.")
    matrix = graphs.read_matrix(file, None if units is None else len(units))
    if len(bad := np.flatnonzero(~(np.isfinite(matrix.data) & (matrix.data >= 0)))):
        raise InputError(
            f"{file.name}, entry [{matrix.row[bad[0]]}, {matrix.col[bad[0]]}]: the weight is "
            f"{matrix.data[bad[0]]}. Give finite weights of at least 0."
        )
    order = "numbered from 0" if units is None else "taken to be in the order of the units"
    note = f"{file.name}: a matrix has no ids, so its rows and columns were {order}."
    units = pd.RangeIndex(matrix.shape[0]).astype(str) if units is None else units
    return Edges(units, np.column_stack(matrix.coords).astype(np.intp), matrix.data, True, (note,))
