"""Parse Pajek and GAL.

networkx's Pajek reader takes every section after the first for more of the first, so that it gives
arcs for edges in silence, and GAL's only reader comes with all of PySAL.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from formulations.support.errors import InputError
from satopt.io import limits, numbers
from satopt.io.messages import quote

_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


@dataclass
class Parsed:
    """A graph's nodes by the file's own key, and its edges, each with its attributes.

    An edge has ``source``, ``target`` and ``directed``; ``lines`` says where each is, if known.
    """

    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    edges: list[dict[str, Any]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def add(self, line: int, source: str, target: str, directed: bool, **more: Any) -> None:
        """Record one edge."""
        self.edges.append({"source": source, "target": target, "directed": directed, **more})
        self.lines.append(line)


def _lines(data: bytes) -> Iterator[tuple[int, str]]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace")
    return ((number, line.strip()) for number, line in enumerate(text, 1) if line.strip())


def _whole(word: str) -> int:
    """Return a count or a vertex's number, or -1 for anything else."""
    return int(word) if re.fullmatch(r"[0-9]{1,12}", word) else -1


def pajek(data: bytes, name: str) -> Parsed:
    """Parse one network, with any of the sections of arcs, edges, lists of them, and a matrix."""
    limits.require(data.count(b"\n"), "edges", name)
    graph, section, size, row = Parsed(), "", -1, 0

    def fault(cause: str) -> InputError:
        return InputError(f"{name}, line {line}: {cause}. Correct it, or export the graph again.")

    def vertex(word: str) -> str:
        if not 1 <= _whole(word) <= size:
            raise fault(f"{quote(word)} is not the number of one of the {max(size, 0):,} vertices")
        return str(int(word))

    for line, text in _lines(data):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', text)]
        if text.startswith("%"):
            continue
        if text.startswith("*"):
            if section == "*matrix" and row < size:
                raise fault(f"the matrix above has fewer than {size:,} rows")
            section, row = words[0].lower(), 0
            if section in ("*partition", "*vector", "*permutation"):
                break  # a project's data about the vertices
            if section == "*vertices":
                if size >= 0:
                    raise fault("a second network starts")
                if (size := _whole([*words, ""][1])) < 0:
                    raise fault("*Vertices has no count")
                limits.require(size, "units", name)
                graph.nodes = {str(number + 1): {} for number in range(size)}
            elif section not in (*_SECTIONS, "*network"):
                raise fault(f"{quote(words[0])} is not a section of a Pajek network")
        elif section == "*vertices":
            graph.nodes[vertex(words[0])] = {"label": words[1]} if words[1:] else {}
        elif section == "*matrix":
            if len(words) != size or (row := row + 1) > size:
                raise fault(f"the matrix must have {size:,} rows of {size:,} numbers")
            for at, word in enumerate(words, 1):
                if not re.fullmatch(r"0(\.0*)?", word):
                    graph.add(line, str(row), str(at), True, weight=word)
        elif section.endswith("list"):
            for word in words[1:]:
                graph.add(line, vertex(words[0]), vertex(word), section == "*arcslist")
        elif section in _SECTIONS and len(words) > 1:
            weight = {"weight": words[2]} if words[2:] and numbers.marks(words[2:3]) else {}
            graph.add(line, vertex(words[0]), vertex(words[1]), section == "*arcs", **weight)
        else:
            raise fault(f"{quote(text)} is not an edge")
    if section == "*matrix" and row < size:
        raise fault(f"the matrix ends after {row:,} of its {size:,} rows")
    return graph


def may_be_gal(data: bytes) -> bool:
    """Whether a text starts as GAL does: with a count, and then a unit and its count."""
    header = rb"(?:\d+|0[ \t]+\d+(?:[ \t]+[^\r\n]*)?)"
    return bool(
        re.match(
            rb"(?:\xef\xbb\xbf)?\s*%s[ \t]*[\r\n]\s*\S+[ \t]+\d+[ \t]*[\r\n]" % header, data[:4096]
        )
    )


def gal(data: bytes, name: str) -> Parsed:
    """Parse GeoDa's list of each unit's neighbours."""
    graph, lines = Parsed(), _lines(data)
    line, text = next(lines, (1, "?"))

    def fault(cause: str) -> InputError:
        return InputError(
            f"{name}, line {line}: {cause}. Correct it, or export the GAL file again."
        )

    if (size := _whole(text.split()[:2][-1])) < 0:
        raise fault("the header has no count of units")
    for line, text in lines:
        unit, *rest = text.split()
        if len(rest) != 1 or (count := _whole(rest[0])) < 0:
            raise fault(f"{quote(text)} is not a unit and its number of neighbours")
        if unit in graph.nodes:
            raise fault(f"the unit {quote(unit)} is listed twice")
        graph.nodes[unit] = {}
        line, text = next(lines, (line, "")) if count else (line, "")
        if len(neighbours := text.split()) != count:
            raise fault(f"the unit {quote(unit)} has {len(neighbours):,} neighbours, not {count:,}")
        limits.require(len(graph.edges) + count, "edges", name)
        for neighbour in neighbours:
            graph.add(line, unit, neighbour, True)
    if len(graph.nodes) != size:
        raise fault(f"the file ends after {len(graph.nodes):,} units, but its header says {size:,}")
    for line, edge in zip(graph.lines, graph.edges, strict=True):  # noqa: B007
        if edge["target"] not in graph.nodes:
            raise fault(f"the neighbour {quote(edge['target'])} has no entry of its own")
    return graph
