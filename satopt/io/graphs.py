"""Read the formats that hold a graph and not a table: GraphML and SciPy's npz."""

import io
import warnings

import pandas as pd
from scipy import sparse

from formulations.support.errors import InputError
from formulations.support.typing import Sparse
from satopt.io import limits
from satopt.io.cells import trim
from satopt.io.header import Reading
from satopt.io.loading import LoadedFile, refuse_entities
from satopt.io.messages import parsing
from satopt.io.table import Table


def read_graphml(source: LoadedFile, reading: Reading) -> tuple[Table, pd.Index, bool]:
    """Return the edges with their attributes, the nodes, and whether the graph is directed."""
    from networkx.readwrite.graphml import GraphMLReader

    limits.require(len(source.data), "bytes of GraphML", source.name, "Save it as an edge list.")
    with parsing(source.name, "GraphML"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about ports and untyped keys, which change no edge
        refuse_entities(io.BytesIO(source.data), source.name)
        reader = GraphMLReader(node_type=_node, force_multigraph=True)
        bare = b'<graphml xmlns="%s">' % reader.NS_GRAPHML.encode()
        graphs = list(reader(string=source.data.replace(b"<graphml>", bare, 1)))
    if len(graphs) != 1:
        raise InputError(f"{source.name} holds {len(graphs)} GraphML graphs. Give a file with one.")
    graph = graphs[0]
    defaults = graph.graph.get("edge_default", {})
    rows = [{**defaults, **data, "source": i, "target": k} for i, k, data in graph.edges(data=True)]
    names = list(dict.fromkeys(["source", "target", *(name for row in rows for name in row)]))
    limits.require_shape(len(rows), len(names), "edges", source.name)
    # networkx keeps neither the lines nor the order of the edges, so their ends name them.
    places = [f"{row['source']!r} to {row['target']!r}" for row in rows]
    frame = pd.DataFrame(rows, index=places, columns=names, dtype=object)
    table = Table(source.name, frame, names, reading, place="edge")
    return table, pd.Index(list(graph), dtype=object), graph.is_directed()


def _node(name: str | None) -> str:
    if not name or not trim(name):
        raise ValueError("a node or an end of an edge has no id")
    return trim(name)


def read_matrix(source: LoadedFile, units: int | None) -> Sparse:
    """Return the square matrix that ``scipy.sparse.save_npz`` saved, in coordinate form."""
    with parsing(source.name, "a matrix saved by scipy.sparse.save_npz"):
        matrix = sparse.load_npz(io.BytesIO(source.data))  # SciPy sets allow_pickle=False
        size = matrix.shape[0] if units is None else units
        limits.require(size, "units", source.name)
        limits.require(matrix.data.size, "edges", source.name)
        if matrix.shape != (size, size) or matrix.dtype.kind not in "biuf":
            raise InputError(
                f"{source.name} holds a matrix of {matrix.dtype} with shape {matrix.shape}. Give "
                f"real weights, with one row and one column for each of the {size:,} units."
            )
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # compiled code trusts the indices
        matrix = sparse.csr_array(matrix, dtype=float)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix.tocoo()
