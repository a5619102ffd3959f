"""Read the formats that declare a graph's nodes and edges: GraphML, GEXF, GML, Pajek and GAL."""

import io
import re
import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from formulations.support.errors import InputError
from formulations.support.typing import Bools
from satopt.io import graph_text, limits
from satopt.io.cells import as_written, trim
from satopt.io.encoding import to_utf8
from satopt.io.graph_text import Parsed
from satopt.io.header import Reading
from satopt.io.loading import LoadedFile, refuse_entities
from satopt.io.messages import parsing, quote
from satopt.io.table import Table

_NAMES = ("unit", "name", "label", "id")  # the attributes that may hold a node's id


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges with the columns ``source`` and ``target``, the nodes, and which edges are one-way.

    ``as_given`` marks a format that lists each node's neighbours, and so declares no direction.
    """

    table: Table
    nodes: pd.Index
    one_way: Bools
    as_given: bool


def read_graph(source: LoadedFile, reading: Reading, units: pd.Index | None) -> Graph | None:
    """Return the graph that a file declares, or None if it is a table."""
    notes: list[str] = []
    if (parsed := _parse(source, reading, notes)) is None:
        return None
    key, ids = _ids(source, parsed.nodes, units)
    rows = parsed.edges
    names = dict.fromkeys(["source", "target", *(name for row in rows for name in row)])
    limits.require_shape(len(rows), len(names), "edges", source.name)
    for row in rows:
        row["source"], row["target"] = (ids.get(row[end], row[end]) for end in ("source", "target"))
    places: list[Any] = [*parsed.lines] or [f"{r['source']!r} to {r['target']!r}" for r in rows]
    frame = pd.DataFrame(rows, index=places, columns=list({**names, "directed": 0}), dtype=object)
    one_way = frame.pop("directed").to_numpy(bool)
    if "weight" in frame and source.form in ("gexf", "pajek"):  # both leave a weight of 1 out
        frame["weight"] = frame["weight"].where(frame["weight"].notna(), 1.0)
    place = "line" if parsed.lines else "edge"
    table = Table(source.name, frame, list(frame.columns), reading, place=place, notes=notes)
    if key:
        table.note(key)
    return Graph(table, pd.Index(list(ids.values()), dtype=object), one_way, source.form == "text")


def _parse(source: LoadedFile, reading: Reading, notes: list[str]) -> Parsed | None:
    name = source.name
    if source.form in ("graphml", "gexf"):
        kind, read = ("GEXF", _gexf) if source.form == "gexf" else ("GraphML", _graphml)
        with parsing(name, kind), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, which change no edge
            refuse_entities(io.BytesIO(source.data), name)
            return read(source)
    if source.form == "gml":
        with parsing(name, "GML"):
            return _gml(to_utf8(source.data, name, reading.encoding, notes).decode())
    if source.form == "pajek":
        return graph_text.pajek(to_utf8(source.data, name, reading.encoding, notes), name)
    called_gal = bool(re.search(r"(?i)\.gal(\.\w+)?$", name))
    if source.form == "text" and (called_gal or graph_text.may_be_gal(source.data)):
        try:
            return graph_text.gal(to_utf8(source.data, name, reading.encoding, notes), name)
        except InputError:
            # GAL has no mark of its own: an edge list may start in the same way.
            if called_gal:
                raise
    return None


def _node(name: Any) -> str:
    if not (text := trim(as_written(name))):
        raise ValueError("a node or an end of an edge has no id")
    return text


def _edge(element: Any, attributes: dict[str, Any], directed: bool) -> dict[str, Any]:
    ends = {end: _node(element.get(end)) for end in ("source", "target")}
    return {**attributes, **ends, "directed": directed}


def _graphml(source: LoadedFile) -> Parsed:
    from networkx.readwrite.graphml import GraphMLReader

    edges = []

    class Reader(GraphMLReader):
        # networkx refuses a graph in which only some edges are directed.
        def add_edge(self, graph: Any, element: Any, keys: Any) -> None:
            directed = element.get("directed", str(graph.is_directed())).lower() in ("true", "1")
            defaults = graph.graph.get("edge_default", {})
            edges.append(
                _edge(element, defaults | self.decode_data_elements(keys, element), directed)
            )

    reader = Reader(node_type=_node, force_multigraph=True)
    bare = b'<graphml xmlns="%s">' % reader.NS_GRAPHML.encode()
    graphs = list(reader(string=source.data.replace(b"<graphml>", bare, 1)))
    if len(graphs) != 1:
        raise InputError(f"{source.name} holds {len(graphs)} GraphML graphs. Give a file with one.")
    return Parsed(dict(graphs[0].nodes(data=True)), edges)


def _gexf(source: LoadedFile) -> Parsed:
    from networkx.readwrite.gexf import GEXFReader

    edges = []

    class Reader(GEXFReader):
        def add_edge(self, graph: Any, element: Any, keys: Any) -> None:
            kind = element.get("type", "directed" if graph.is_directed() else "undirected")
            found = graph.graph.get("edge_default", {}) | self.decode_attr_elements(keys, element)
            found.pop("networkx_key", None)
            if element.get("weight") is not None:
                found["weight"] = float(element.get("weight"))
            edges.append(_edge(element, found, kind == "directed"))

    # The versions differ in nothing that is read here, and networkx knows only some of them.
    known = b'xmlns="http://www.gexf.net/1.2draft"'
    data = re.sub(
        rb"""xmlns=["']http://(?:www\.)?gexf\.net/[\w.]+["']""", known, source.data, count=1
    )
    return Parsed(dict(Reader(node_type=_node)(io.BytesIO(data)).nodes(data=True)), edges)


def _gml(text: str) -> Parsed:
    import networkx as nx

    # Without the flag, networkx refuses an edge that is listed twice.
    text = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    graph = nx.parse_gml(text, label=None)
    edges = [
        _edge({"source": i, "target": k}, data, graph.is_directed())
        for i, k, data in graph.edges(data=True)
    ]
    return Parsed({_node(node): data for node, data in graph.nodes(data=True)}, edges)


def _ids(
    source: LoadedFile, nodes: dict[str, dict[str, Any]], units: pd.Index | None
) -> tuple[str, dict[str, str]]:
    """Return a note on what identifies the nodes, and each node's id by the file's own key."""
    keys = list(nodes)
    own, options = dict(zip(keys, keys, strict=True)), {}
    for attribute in _NAMES:
        values = [
            next((value for name, value in data.items() if name.lower() == attribute), None)
            for data in nodes.values()
        ]
        names = [trim(as_written(value)) or key for key, value in zip(keys, values, strict=True)]
        if names != keys:
            options[attribute] = names
    if not options:
        return "", own
    # Keys that the writing program made up may equal the units' ids by accident.
    made_up = (
        source.form in ("gml", "pajek")
        or keys == [f"n{at}" for at in range(len(keys))]
        or (source.form == "gexf" and keys == [str(at) for at in range(len(keys))])
    )

    def known(names: list[str]) -> int:
        return 0 if units is None else int(units.isin(names).sum())

    best = max(options, key=lambda a: (len(set(options[a])) == len(keys), known(options[a])))
    names, by_key = options[best], known(keys)
    distinct = len(set(names)) == len(names)
    better = known(names) > by_key or (made_up and distinct and (known(names) or not by_key))
    if not better:
        doubt = by_key and (made_up or (distinct and known(names)))
        return f"nodes were matched by their id, not by their {best!r}." if doubt else "", own
    if not distinct:
        twice = pd.Index(names)[pd.Index(names).duplicated()][0]
        raise InputError(
            f"{source.name}: two nodes have the {best} {quote(twice)}. Give each its unit's id."
        )
    return f"each node's id is its {best!r}.", dict(zip(keys, names, strict=True))
