"""The compiled loop of the simulation. It imports numba, so import it only when it is needed.

Sixty-four draws advance together, one to each bit of a word: a unit's treatments are then one
word, and the edges are read once for all of them.
"""

import numpy as np

from formulations.support.compiling import compiled
from formulations.support.typing import Floats, Ints

LANES = 64


@compiled
def draw_units(key: np.uint64, counts: Ints, index: Ints, sizes: Ints) -> Ints:
    """Return one word per unit, whose bit d is its treatment under ``counts[:, d]``.

    Each unit in turn is treated with the chance (places left) / (units left) of its cluster,
    which picks every subset equally often. The random numbers are SplitMix64's, from ``key``.
    """
    places, left = counts.astype(np.uint64), sizes.astype(np.uint64)
    words = np.empty(len(index), np.uint64)
    half, step = np.uint64(32), np.uint64(0x9E3779B97F4A7C15)
    for i in range(len(index)):
        j = index[i]
        mine, units, word = places[j], left[j], np.uint64(0)
        for d in range(LANES):
            x = key + np.uint64(i * LANES + d) * step
            x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            taken = np.uint64((((x >> half) * units) >> half) < mine[d])
            mine[d] -= taken
            word |= taken << np.uint64(d)
        words[i], left[j] = word, units - np.uint64(1)
    return words


@compiled
def arm_sums(
    words: Ints,
    counts: Ints,
    index: Ints,
    sizes: Ints,
    effects: Floats,
    spillover_shocks: Floats,
    starts: Ints,
    neighbours: Ints,
    shares: Floats,
) -> Floats:
    """Return the sums of the outcomes by cluster, arm (control, treated) and draw.

    ``effects`` has a row per unit: baseline, direct and spillover. The last three arguments are
    the graph in CSR form. If ``starts`` is empty, the neighbours are the cluster-mates.
    """
    sums, exposure, one = np.zeros((len(sizes), 2, LANES)), np.empty(LANES), np.uint64(1)
    for i in range(len(index)):
        j, word = index[i], words[i]
        if len(starts):
            exposure[:] = 0.0
            for edge in range(starts[i], starts[i + 1]):
                theirs, share = words[neighbours[edge]], shares[edge]
                for d in range(LANES):
                    exposure[d] += share if theirs & (one << np.uint64(d)) else 0.0
        else:
            share = 1.0 / max(sizes[j] - 1, 1)
            for d in range(LANES):
                exposure[d] = share * (counts[j, d] - np.int64((word >> np.uint64(d)) & one))
        baseline, direct, spillover = effects[i, 0], effects[i, 1], effects[i, 2]
        control, treated = sums[j, 0], sums[j, 1]
        for d in range(LANES):
            z = 1.0 if word & (one << np.uint64(d)) else 0.0
            outcome = baseline + direct * z + (spillover + spillover_shocks[d]) * exposure[d]
            treated[d] += z * outcome
            control[d] += (1.0 - z) * outcome
    return sums
