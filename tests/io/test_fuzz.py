"""The parsers that are satopt's own raise nothing but InputError."""

import contextlib

import numpy as np
import pandas as pd
import pytest

import satopt as so

UNITS = pd.DataFrame({"unit": [1, 2, 3, 4], "cluster": list("aabb")})
TABLES = [
    b'"unit","cluster","y"\n1,"a",3\n2,"a",4.5\n3,"b",NA\n4,"b",-9\n5,"b",1\nTotal,"b",9\n',
    b"Survey\nunit;cluster;y\nId;Site;Score\n1;1;1,5\n2;1;2\n# no\n3;2;999\n4;2;.\n",
    b"1 a 3\n2 a 4\n3 b 5\n4 b 6\n",
]
GRAPHS = [
    b"Source,Target,Type,link\n1,2,Directed,1\n2,3,Undirected,0\n1,3,Directed,1\n",
    b"unit,friend1,friend2\n1,2,3\n2,NA,\n3,999,1\n",
    b",1,2,3,4\n1,0,1,0,0\n2,1,0,2,0\n3,0,1,-,1\n4,0,0,1,0\n",
    b"0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n",
    b'*Vertices 3\n1 "1"\n2 "3"\n*Arcs\n1 2 1\n*Edgeslist\n2 3 1\n*Matrix\n0 1 0\n0 0 0\n1 0 0\n',
    b"0 3 a b\n1 1\n2\n2 2\n1 3\n3 0\n\n",
]
PIECES = [bytes([byte]) for byte in b',;\t \n\r"#*.-019\0\xff'] + [
    piece.encode()
    for piece in ("NA", "-99", "Total", "unit", "1e999", "٣", "²", '""', "9" * 30, "\x1c")
]


def mutated(data, rng):
    for _ in range(rng.integers(1, 5)):
        at, kind = rng.integers(len(data) + 1), rng.integers(5)
        if kind == 0:
            lines = data.split(b"\n")
            data = b"\n".join(lines[i] for i in sorted(rng.integers(len(lines), size=len(lines))))
        else:
            piece = PIECES[rng.integers(len(PIECES))] if kind > 1 else b""
            data = data[:at] + piece + data[at + rng.integers(4) :]
    return data


def attempt(file, is_graph, choice):
    with contextlib.suppress(so.InputError):
        if not is_graph:
            rule = ["refuse", "drop", "keep"][choice % 3]
            so.read_population(file, previous="y", covariates="y", extra_rows=rule, missing=-9)
        elif choice % 2:
            so.read_population(UNITS, edges=file, drop_unknown_edges=True)
        else:
            so.read_edges(file, weight="weight" if choice % 4 else None)


@pytest.mark.parametrize("at", range(len(TABLES + GRAPHS)))
def test_mutated_files(save, at):
    rng = np.random.default_rng(at)
    for choice in range(24):
        attempt(save(mutated((TABLES + GRAPHS)[at], rng)), at >= len(TABLES), choice)


@pytest.mark.filterwarnings("error")
def test_an_id_that_overflows_as_a_number(save):
    edges = so.read_edges(save("unit,friend1,friend2\n1,1e999,3\n3,999,1\n"))
    assert sorted(edges.units) == ["1", "1e999", "3", "999"]
