"""How large a file may be. Each limit is checked before the memory that it guards is taken."""

from formulations.support.errors import InputError

MOST = {
    "units": 10_000_000,
    "edges": 50_000_000,
    "clusters": 50_000,
    "columns": 20_000,
    "cells": 250_000_000,
    "bytes": 2**31,
    "bytes of GraphML, GEXF or GML": 2**28,  # networkx holds the whole tree in memory
    "bytes in a line": 2**26,  # a cell may hold a map's outline
    "rows in a sheet": 2**20,  # Excel's own limit
}


def require(
    count: int, what: str, file: str, fix: str = "Check that it is the right file."
) -> None:
    """Refuse a file that has more of something than its limit allows."""
    if count > MOST[what]:
        raise InputError(f"{file} has more than {MOST[what]:,} {what}, which is the limit. {fix}")


def require_shape(rows: int, columns: int, what: str, file: str) -> None:
    """Refuse a table that is too long, too wide or too large. ``what`` is what its rows are."""
    require(rows, what, file)
    for count, name in ((columns, "columns"), (rows * columns, "cells")):
        require(count, name, file, "Remove the columns that are not needed.")
