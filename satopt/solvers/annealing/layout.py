"""A quartic and a region as the flat arrays that the compiled kernel reads and updates."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from formulations.forms.quartic import Quartic
from formulations.forms.region import Region, Rows
from formulations.support.typing import Floats, Ints, Sparse

MOST_MOVERS = 4
# Columns of Model.links; the squares' cross terms follow PAIR. "Back" is the transposed entry.
FIRST, FIRST_BACK, SECOND, SECOND_BACK, INTERACTION, PAIR = range(6)
# Columns of State.fields: what a cluster's v, v x, x and x² are multiplied by, given the others.
# Those from PAIR on are the links' columns times x. The two of reach are refreshed lazily.
BY_V, BY_VX, BY_X, REACH_SLOPE, REACH_BEND = range(5)


class Columns(NamedTuple):
    """A sparse matrix by columns, one per cluster."""

    starts: Ints
    rows: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: Sparse) -> "Columns":
        """Convert any sparse matrix."""
        matrix = sparse.csc_array(matrix)
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)


class Model(NamedTuple):
    """What does not change during a search. The first of the limits is the total."""

    centre: float
    coupled: bool
    sizes: Floats
    lower: Ints
    upper: Ints
    free: Ints
    level_starts: Ints
    levels: Ints
    own: Floats
    square_weights: Floats
    square_terms: Floats
    links: Columns
    reach: Columns
    reach_owner: Ints
    reach_weight: Floats
    limits: Columns
    low: Floats
    high: Floats

    @classmethod
    def of(cls, form: Quartic, region: Region) -> "Model":
        """Flatten a program. The region's curves are left out."""
        m, coupling = len(region.sizes), form.coupling
        empty = sparse.csr_array((m, m))
        first, second, interaction = (
            (coupling.first, coupling.second, coupling.interaction) if coupling else [empty] * 3
        )
        channels = [first, first.T, second, second.T, interaction, form.pairs]
        channels += [bias.cross for _, bias in form.squares]
        rows: list[tuple[Sparse, Ints, Floats]] = [(empty[:0], np.zeros(0, int), np.zeros(0))]
        for weight, between in coupling.dispersions if coupling else ():
            rows.append((*between.squares[:2], weight * between.squares[2]))
        total = np.array([float(region.total)])
        counted = Rows(sparse.csr_array(np.ones((1, m))), total, total)
        limits = Rows.stack([counted, region.rows.per_unit(region.sizes)], m)
        levels = [region.allowed.get(j, np.zeros(0, dtype=np.int64)) for j in range(m)]
        terms = np.array([[bias.linear, bias.diagonal] for _, bias in form.squares])
        return cls(
            float(form.centre),
            coupling is not None,
            region.sizes.astype(float),
            region.lower.astype(np.int64),
            region.upper.astype(np.int64),
            np.flatnonzero(region.free),
            np.cumsum([0, *map(len, levels)]),
            np.concatenate(levels).astype(np.int64),
            np.hstack([form.separable, form.reciprocal]),
            np.array([weight for weight, _ in form.squares], dtype=float),
            terms.reshape(-1, 2, m).transpose(2, 0, 1).copy(),
            _interleave(channels),
            Columns.of(sparse.vstack([row[0] for row in rows])),
            np.concatenate([row[1] for row in rows]).astype(np.int32),
            np.concatenate([row[2] for row in rows]),
            Columns.of(limits.matrix),
            limits.low,
            limits.high,
        )


def _interleave(matrices: list[Sparse]) -> Columns:
    """Store several matrices on the union of their patterns, with one value column each."""
    m, empty = matrices[0].shape[0], sparse.csr_array(matrices[0].shape)
    pattern = sparse.csc_array(sum((abs(each) for each in matrices if each.nnz), empty))
    pattern.sum_duplicates()
    keys = np.repeat(np.arange(m), np.diff(pattern.indptr)) * m + pattern.indices
    values = np.zeros((len(keys), len(matrices)))
    for channel, matrix in enumerate(matrices):
        entries = sparse.csc_array(matrix).tocoo()
        kept = entries.data != 0
        at = np.searchsorted(keys, (entries.col.astype(np.int64) * m + entries.row)[kept])
        values[at, channel] = entries.data[kept]
    return Columns.of(pattern)._replace(values=values)


class State(NamedTuple):
    """A design with the running sums that make a move cheap to price, and scratch space.

    Attributes
    ----------
    energy : numpy.ndarray
        The objective now and at ``best``, both relative to where the state began.
    spread, biases, reached, levels : numpy.ndarray
        Each cluster's v, and the value of each bias, each row of the reach and each limit.
    staleness : numpy.ndarray
        The moves made since the lazy sums were refreshed.
    movers, steps : numpy.ndarray
        The move under consideration: its clusters and the change in their counts.
    rises : numpy.ndarray
        The costs of the last sweep's first moves, from which temperatures are chosen.
    stiffness, shift : numpy.ndarray
        A limit costs ``stiffness`` times the square of how far ``level + shift`` is outside it.
    relief, pivots : numpy.ndarray
        The walk is let off ``relief`` times the square of each bias's distance from its pivot.
    """

    counts: Ints
    best: Ints
    energy: Floats
    fields: Floats
    spread: Floats
    biases: Floats
    reached: Floats
    levels: Floats
    stiffness: Floats
    shift: Floats
    mean_levels: Floats
    random: Ints
    staleness: Ints
    inside: Ints
    movers: Ints
    steps: Ints
    bias_steps: Floats
    relief: Floats
    pivots: Floats
    mean_biases: Floats
    rises: Floats

    @classmethod
    def at(cls, model: Model, form: Quartic, counts: Ints, rng: np.random.Generator) -> "State":
        """Make a state whose sums over links the kernel has yet to fill in."""
        m, limits, x = len(counts), len(model.low), counts / model.sizes - model.centre
        per_limit = ("levels", "stiffness", "shift", "mean_levels")
        per_square = ("bias_steps", "relief", "pivots", "mean_biases")
        zeros: dict[str, Any] = {name: np.zeros(limits) for name in per_limit}
        zeros |= {name: np.zeros(len(form.squares)) for name in per_square}
        return cls(
            counts=counts.astype(np.int64),
            best=counts.astype(np.int64),
            energy=np.array([0.0, np.inf]),
            fields=np.zeros((m, model.links.values.shape[1])),
            spread=np.zeros(m),
            biases=np.array([bias.values(x) for _, bias in form.squares], dtype=float),
            reached=np.zeros(len(model.reach_owner)),
            random=rng.integers(1, 2**63, 1, dtype=np.uint64),
            staleness=np.array([m]),
            inside=np.zeros(m, dtype=np.int64),
            movers=np.zeros(MOST_MOVERS, dtype=np.int64),
            steps=np.zeros(MOST_MOVERS, dtype=np.int64),
            rises=np.zeros(2048),
            **zeros,
        )
