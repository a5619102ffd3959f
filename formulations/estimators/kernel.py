"""The compiled sums behind a regression's redraws. It imports numba, so import it only on use.

The regressors of each draw are made and used while they are in the processor's cache, and are
never stored. The innermost loops run over draws, which the compiler turns into vector operations.
"""

from functools import partial

import numpy as np

from formulations.support.compiling import compiled
from formulations.support.typing import Floats, Ints

LANES = 64
_TILE = 4  # units whose terms are added before a running sum is read and written


@partial(compiled, fastmath={"contract"})
def regressor_sums(
    treated: Ints,
    width: int,
    others: Floats,
    measured: Floats,
    index: Ints,
    sizes: Ints,
    starts: Ints,
    neighbours: Ints,
    shares: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return XᵀX, CᵀX and ``others``ᵀX for `LANES` draws, along the last axis.

    X is the first ``width`` of z, Pz and z∘Pz, among the measured units. ``treated`` has a row
    per unit. The last three arguments are P in CSR form; with none, neighbours are cluster-mates.
    """
    units, columns = others.shape
    squares, sums = np.zeros((width, width, LANES)), np.zeros((width, len(sizes), LANES))
    products, x = np.zeros((width, columns, LANES)), np.zeros((3, _TILE, LANES))
    counts = np.zeros((len(sizes), LANES))
    if width > 1 and not len(starts):
        for i in range(units):
            for d in range(LANES):
                counts[index[i], d] += treated[i, d]
    exposure = np.zeros(LANES)
    for first in range(0, units, _TILE):
        for t in range(_TILE):
            i = min(first + t, units - 1)
            seen, j = measured[i] if first + t < units else 0.0, index[i]
            if width > 1 and len(starts):
                exposure[:] = 0.0
                for edge in range(starts[i], starts[i + 1]):
                    k, share = neighbours[edge], shares[edge]
                    for d in range(LANES):
                        exposure[d] += share * treated[k, d]
            elif width > 1:
                share = 1.0 / max(sizes[j] - 1, 1)
                for d in range(LANES):
                    exposure[d] = share * (counts[j, d] - treated[i, d])
            for d in range(LANES):
                z = seen * treated[i, d]
                x[0, t, d], x[1, t, d], x[2, t, d] = z, seen * exposure[d], z * exposure[d]
            for a in range(width):
                for d in range(LANES):
                    sums[a, j, d] += x[a, t, d]
        last = units - 1
        rows = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        for a in range(width):
            p, q, r, s = x[a, 0], x[a, 1], x[a, 2], x[a, 3]
            for b in range(a + 1):
                total, y = squares[a, b], x[b]
                for d in range(LANES):
                    total[d] += p[d] * y[0, d] + q[d] * y[1, d] + r[d] * y[2, d] + s[d] * y[3, d]
            for c in range(columns):
                u, v = others[rows[0], c], others[rows[1], c]
                w, h, total = others[rows[2], c], others[rows[3], c], products[a, c]
                for d in range(LANES):
                    total[d] += p[d] * u + q[d] * v + r[d] * w + s[d] * h
    return squares, sums, products
