"""A quartic and a region as the flat arrays that the compiled kernel reads and updates."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from formulations.forms.quartic import Quartic
from formulations.forms.region import Region
from formulations.forms.rows import Rows
from formulations.support.typing import Floats, Ints, Sparse

MOST_MOVERS = 4
# Columns of Model.own: the coefficients of 1, x, x², x³, x⁴, 1/π and 1/(1 − π).
CONSTANT, LINEAR, SQUARE, CUBE, FOURTH, OVER_TREATED, OVER_UNTREATED = range(7)
# The last axis of Model.square_terms: a bias's coefficients of x and x².
BIAS_LINEAR, BIAS_SQUARE = range(2)
# Entries of State.energy.
CURRENT, BEST = range(2)
# The row of Model.limits that counts the treated units.
TOTAL = 0
# Columns of Model.links; the squares' cross terms follow PAIR. "Back" is the transposed entry.
FIRST, FIRST_BACK, SECOND, SECOND_BACK, INTERACTION, PAIR = range(6)
# Columns of State.coefficients: what a cluster's v, v x, x and x² are multiplied by, given the
# others. Those from PAIR on are the links' columns times x. The dispersion's are refreshed lazily.
BY_V, BY_VX, BY_X, DISPERSION_LINEAR, DISPERSION_SQUARE = range(5)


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
    """What does not change during a search.

    Attributes
    ----------
    free : numpy.ndarray
        The clusters that have a choice of count.
    level_starts, levels : numpy.ndarray
        The allowed counts of the clusters whose ranges have gaps, end to end.
    own, square_weights, square_terms : numpy.ndarray
        Each cluster's own terms, and the weights and per-cluster terms of the squared biases.
    links : Columns
        The coefficients of all terms in two clusters.
    dispersion, dispersion_owner, dispersion_weight
        Each row adds ``weight * v[owner] * (row @ x)²``; see `Between.squares`.
    limits, low, high
        The linear limits on the counts. The first is the total.
    charges : numpy.ndarray
        For each entry of ``limits``, what the cluster adds to the row if anyone in it is treated.
    """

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
    dispersion: Columns
    dispersion_owner: Ints
    dispersion_weight: Floats
    limits: Columns
    charges: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, form: Quartic, region: Region) -> "Model":
        """Flatten a program. The region's nonlinear limits are left out."""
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
        entries = _interleave([limits.matrix, limits.all_charges])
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
            entries._replace(values=entries.values[:, 0].copy()),
            entries.values[:, 1].copy(),
            limits.low,
            limits.high,
        )


def _interleave(matrices: list[Sparse]) -> Columns:
    """Store several matrices on the union of their patterns, with one value column each."""
    (m, width), empty = matrices[0].shape, sparse.csr_array(matrices[0].shape)
    pattern = sparse.csc_array(sum((abs(each) for each in matrices if each.nnz), empty))
    pattern.sum_duplicates()
    keys = np.repeat(np.arange(width), np.diff(pattern.indptr)) * m + pattern.indices
    values = np.zeros((len(keys), len(matrices)))
    for channel, matrix in enumerate(matrices):
        entries = sparse.csc_array(matrix).tocoo()
        kept = entries.data != 0
        at = np.searchsorted(keys, (entries.col.astype(np.int64) * m + entries.row)[kept])
        values[at, channel] = entries.data[kept]
    return Columns.of(pattern)._replace(values=values)


class State(NamedTuple):
    """A design with the running sums that make a move cheap to evaluate, and scratch space.

    Attributes
    ----------
    energy : numpy.ndarray
        The objective now and at ``best``, both relative to where the state began.
    variances, biases, dispersion_values : numpy.ndarray
        Each cluster's v, and the value of each bias and of each row of the dispersion.
    activities : numpy.ndarray
        The left-hand side of each linear limit.
    staleness : numpy.ndarray
        The moves made since the lazy sums were refreshed.
    movers, steps : numpy.ndarray
        The move under consideration: its clusters and the change in their counts.
    rises : numpy.ndarray
        The costs of the last sweep's first moves, from which temperatures are chosen.
    penalty_weights, shift : numpy.ndarray
        A limit costs its weight times the square of how far ``activity + shift`` is outside it.
    discount, pivots : numpy.ndarray
        The walk's objective is lowered by each discount times the square of that bias's distance
        from its pivot.
    """

    counts: Ints
    best: Ints
    energy: Floats
    coefficients: Floats
    variances: Floats
    biases: Floats
    dispersion_values: Floats
    activities: Floats
    penalty_weights: Floats
    shift: Floats
    mean_activities: Floats
    random: Ints
    staleness: Ints
    inside: Ints
    movers: Ints
    steps: Ints
    bias_steps: Floats
    discount: Floats
    pivots: Floats
    mean_biases: Floats
    rises: Floats

    @classmethod
    def at(cls, model: Model, form: Quartic, counts: Ints, rng: np.random.Generator) -> "State":
        """Make a state whose sums over links the kernel has yet to fill in."""
        m, limits, x = len(counts), len(model.low), counts / model.sizes - model.centre
        per_limit = ("activities", "penalty_weights", "shift", "mean_activities")
        per_square = ("bias_steps", "discount", "pivots", "mean_biases")
        zeros: dict[str, Any] = {name: np.zeros(limits) for name in per_limit}
        zeros |= {name: np.zeros(len(form.squares)) for name in per_square}
        return cls(
            counts=counts.astype(np.int64),
            best=counts.astype(np.int64),
            energy=np.array([0.0, np.inf]),
            coefficients=np.zeros((m, model.links.values.shape[1])),
            variances=np.zeros(m),
            biases=np.array([bias.values(x) for _, bias in form.squares], dtype=float),
            dispersion_values=np.zeros(len(model.dispersion_owner)),
            random=rng.integers(1, 2**63, 1, dtype=np.uint64),
            staleness=np.array([m]),
            inside=np.zeros(m, dtype=np.int64),
            movers=np.zeros(MOST_MOVERS, dtype=np.int64),
            steps=np.zeros(MOST_MOVERS, dtype=np.int64),
            rises=np.zeros(2048),
            **zeros,
        )
