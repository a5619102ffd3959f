"""A design's blocks: checked, and numbered so that neither labels nor rows affect a draw."""

from typing import Any

import numpy as np
import pandas as pd

from formulations.population.ids import require_distinct
from formulations.population.layout import Layout
from formulations.support.errors import InputError
from formulations.support.typing import Ints


def read_blocks(layout: Layout, blocks: Any) -> pd.Series | None:
    """Return each cluster's block, from a label for each unit or a mapping by cluster."""
    if blocks is None:
        return None
    if isinstance(blocks, str):
        raise InputError(
            f"blocks is {blocks!r}. Give the labels themselves, as in table[{blocks!r}], or a "
            "mapping by cluster."
        )
    labels = layout.cluster_labels(blocks, "block")
    require_distinct(labels.unique(), "block")
    return pd.Series(labels, layout.labels.rename("cluster"), name="block")


def block_numbers(layout: Layout, blocks: pd.Series | None) -> Ints:
    """Return the block of each cluster, taken in text order. They count from 0 as they appear."""
    if blocks is None:
        return np.zeros(len(layout.sizes), dtype=np.int64)
    return blocks.iloc[layout.text_order].factorize()[0].astype(np.int64)
