"""Read adjacency matrices: SciPy's npz, Matrix Market, and square tables."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from formulations.support.errors import InputError
from formulations.support.typing import Sparse
from satopt.io import limits, numbers
from satopt.io.cells import as_written, trim
from satopt.io.graphs import Graph
from satopt.io.loading import LoadedFile
from satopt.io.messages import parsing
from satopt.io.table import Table


def read_matrix(source: LoadedFile, units: int | None) -> Sparse:
    """Return the square matrix of an npz or Matrix Market file, in coordinate form."""
    npz = source.form == "npz"
    kind = "a matrix saved by scipy.sparse.save_npz" if npz else "a Matrix Market file"
    with parsing(source.name, kind):
        # SciPy sets allow_pickle=False.
        matrix = sparse.load_npz(io.BytesIO(source.data)) if npz else _market(source)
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


def _market(source: LoadedFile) -> Sparse:
    from scipy.io import mminfo, mmread

    # SciPy's compiled parser reads past the end of a last line that has no line break.
    data = source.data.removeprefix(b"\xef\xbb\xbf").lstrip() + b"\n"
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        raise ValueError("there is a zero byte")
    rows, columns, entries, layout, *_ = mminfo(io.BytesIO(data))
    limits.require(max(rows, columns), "units", source.name)
    limits.require(entries, "cells" if layout == "array" else "edges", source.name)
    if rows != columns:
        return sparse.coo_array((rows, columns))
    return sparse.coo_array(mmread(io.BytesIO(data)))


def adjacency(table: Table, units: pd.Index | None) -> tuple[Graph, bool] | None:
    """Return a square table's entries as edges, and whether it has ids; None for another table.

    Without ids, the nodes are the positions from 0.
    """
    length, width = len(table) + (table.header is not False), len(table.columns)
    if width < 4 or length - width not in (0, 1):
        return None
    grid, lines = table.frame.to_numpy(dtype=object), table.frame.index.to_numpy(object)
    if table.header is not False:
        grid, lines = np.vstack([np.array(table.columns, object), grid]), np.append(0, lines)
    top, side = ([trim(as_written(cell)) for cell in cells] for cells in (grid[0], grid[1:, 0]))
    across: Any
    if length > width:  # names above, and none at the side
        down = across = top
        grid, lines = grid[1:], lines[1:]
        named = units is None or bool(units.isin(top).any())
        if len(set(top)) < width or not (named or _generic(top)) or not _plausible(grid):
            return None
    elif (across := _matching(top[1:], side)) is not None:
        down, grid, lines = side, grid[1:, 1:], lines[1:]
        named = not _generic(top[1:]) or side != [str(at + 1) for at in range(len(side))]
    elif table.header is not True and _plausible(grid):
        down, named = top, False
    else:
        return None
    if not named or (length > width and _generic(top) and units is None):
        down = across = [str(at) for at in range(len(grid))]
        named = False
    i, k = np.nonzero(~pd.DataFrame(grid, dtype=object).isin(["", "0", "0.0", 0]).to_numpy())
    # The diagonal is often struck out.
    keep = (np.array(down, object)[i] != np.array(across, object)[k]) | ~np.isnan(
        numbers.loose(grid[i, k])
    )
    i, k = i[keep], k[keep]
    ends = {"source": np.array(down, object)[i], "target": np.array(across, object)[k]}
    frame = pd.DataFrame({**ends, "weight": grid[i, k]}, index=lines[i], dtype=object)
    about: dict[str, Any] = {
        "place": table.place,
        "separator": table.separator,
        "notes": table.notes,
    }
    edges = Table(table.file, frame, list(frame.columns), table.reading, **about)
    one_way = np.ones(len(frame), dtype=bool)
    return Graph(edges, pd.Index(down, dtype=object), one_way, as_given=True), named


def _generic(names: list[str]) -> bool:
    """Whether these are the names that R, Stata or MATLAB give to columns that have none."""
    return all(re.fullmatch(rf"(?i)(v|x|var|column){at}", n) for at, n in enumerate(names, 1))


def _matching(top: list[str], side: list[str]) -> list[str] | None:
    """Return the columns' ids, if they are the rows' in any order. R puts an X before a digit."""
    if len(set(side)) < len(side) or "" in side:
        return None
    for names in (top, [re.sub(r"^X(?=\d)", "", name) for name in top]):
        if set(names) == set(side):
            return names
    return side if _generic(top) else None


def _plausible(grid: Any) -> bool:
    """Whether a square of cells with no ids is an adjacency matrix, and not a short edge list."""
    values = numbers.loose(grid.ravel()).reshape(grid.shape)
    off = ~np.eye(len(grid), dtype=bool)
    if np.isnan(values[off]).any():
        return False
    hollow = not np.nan_to_num(values.diagonal()).any()
    return bool(hollow or np.isin(values, (0, 1)).all() or (values == values.T)[off].all())
