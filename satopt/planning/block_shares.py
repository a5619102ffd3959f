"""What blocks mean for a design whose counts are chosen and not drawn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from formulations import Constraint, Linear, Population, Setting
from formulations.support.typing import override
from satopt.designs import Design, DeterministicDesign, blocked


@dataclass(frozen=True, eq=False)
class BlockShares(Constraint):
    """Treat each block's share of the total, to within one unit. ``blocks`` are by cluster."""

    blocks: pd.Series

    @override
    def build(self, setting: Setting) -> Constraint:
        codes, sizes = self.blocks.factorize()[0], setting.population.layout.sizes
        counts = sparse.csr_array((sizes, (codes, np.arange(len(codes)))))
        total = round(setting.share * sizes.sum())
        whole, rest = np.divmod(counts.sum(axis=1) * total, sizes.sum())
        return Linear(counts, lower=whole, upper=whole + (rest > 0))


def in_blocks(population: Population, design: Design, blocks: pd.Series | None) -> Design:
    """Return the design with these blocks. Fixed counts must have met `BlockShares`."""
    if blocks is None:
        return design
    if isinstance(design, DeterministicDesign):
        return DeterministicDesign(population, design.counts_on(population), blocks=blocks)
    return blocked(population, design, blocks)
