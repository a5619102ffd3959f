"""Take each cluster's block from a column of the table of units."""

from typing import Any

import numpy as np
import pandas as pd

from formulations.population.layout import Layout
from formulations.support.errors import InputError
from satopt.io import cells, ids
from satopt.io.table import Table

_GAPS = ("", "NA", "#N/A", "NaN", "nan")  # as spreadsheets, R and pandas write them


def read_block_labels(
    table: Table, column: str, layout: Layout, similar_ids: str
) -> dict[Any, str]:
    """Return the blocks by cluster, as text. The layout's units are the table's rows."""
    name = table.name(column, "blocks")
    codes, texts = table.texts(name, ids=True)
    labels = np.array([None if cells.trim(text) in _GAPS else "" for text in texts], object)[codes]
    if not pd.isna(labels).any():
        codes, texts = table.coded(column, "blocks")
        texts = ids.restore(table, texts)
        labels = texts.astype(str)[ids.unify(table, codes, texts, "block", similar_ids)]
    try:
        return dict(zip(layout.labels, layout.cluster_labels(labels, "block"), strict=True))
    except InputError as error:
        raise InputError(f"{table.file}, column {name!r}: {error}") from None
