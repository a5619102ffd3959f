"""One pass over the edges: everything that the moments need from the graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from formulations.population.graph import Network
from formulations.population.layout import Layout
from formulations.support.arithmetic import ratio
from formulations.support.typing import Floats, Ints, Sparse

_BLOCK_ENTRIES = 250_000


@dataclass(frozen=True, eq=False)
class Between:
    """The links that cross clusters. Every matrix is sparse, and the square ones are symmetric.

    Attributes
    ----------
    strength : sparse, M by M
        B without its diagonal.
    interaction : sparse, M by M
        X.
    unit_strength : sparse, N by M
        G without each unit's own cluster: how strongly the unit is linked to each other cluster.
    owner : numpy.ndarray
        The cluster of each row of ``unit_strength``.
    sizes : numpy.ndarray
        The cluster sizes.
    """

    strength: Sparse
    interaction: Sparse
    unit_strength: Sparse
    owner: Ints
    sizes: Ints

    @cached_property
    def squares(self) -> tuple[Sparse, Ints, Floats]:
        """Rows, their clusters and weights, such that `dispersion` is Σ weight (row @ x)².

        The sample variance is a sum of squares less a squared sum, which keeps the rows sparse.
        """
        used = np.flatnonzero(np.diff(self.unit_strength.indptr))
        owners = self.owner[used]
        clusters = np.unique(owners)
        factor = ratio(self.sizes, self.sizes - 1)
        rows = sparse.vstack([self.unit_strength[used], self.strength[clusters]], format="csr")
        weights = np.concatenate([factor[owners], -(factor / self.sizes)[clusters]])
        return rows, np.concatenate([owners, clusters]), weights

    @cached_property
    def _gather(self) -> Sparse:
        _, owners, weights = self.squares
        shape = (len(self.sizes), len(owners))
        return sparse.csr_array((weights, (owners, np.arange(len(owners)))), shape=shape)

    def dispersion(self, x: Floats) -> Floats:
        """Return N_j times the sample variance of ``unit_strength @ x`` in each cluster j.

        ``x`` is one vector, or one in each row.
        """
        row_values = self.squares[0] @ x.T
        return (self._gather @ np.square(row_values, out=row_values)).T


@dataclass(frozen=True, eq=False)
class Links:
    """Sums over the edges, for one spillover per unit.

    Attributes
    ----------
    felt : numpy.ndarray
        Each unit's spillover, or 0 if it has no neighbour: the row sums of T.
    own : numpy.ndarray
        G_ij for each unit i and its own cluster j.
    inside, residual : numpy.ndarray
        B_jj and r_j.
    between : Between or None
        None if no link crosses clusters.
    """

    felt: Floats
    own: Floats
    inside: Floats
    residual: Floats
    between: Between | None


def measure_links(layout: Layout, network: Network | None, spillover: Floats) -> Links:
    """Make the pass. With no network, neighbours are cluster-mates and no edge is built."""
    if network is None or not spillover.any():
        mates = (layout.sizes - 1)[layout.index]
        felt = np.where(mates > 0, spillover, 0.0)
        own = felt + ratio(layout.sums(felt)[layout.index] - felt, mates)
        return Links(felt, own, layout.sums(own), np.zeros(len(layout.sizes)), None)

    shares, sizes = network.shares, layout.sizes.astype(float)
    degree = np.diff(shares.indptr)
    # Each edge looks up a cluster, and a narrower table stays in the cache.
    index = layout.index.astype(np.min_scalar_type(-len(sizes)))
    blocks = [_split(d, index[rows], index, len(sizes)) for rows, d in _blocks(shares, spillover)]
    own, squares = (np.concatenate([block[at] for block in blocks]) for at in (0, 1))
    edges = sparse.vstack([block[2] for block in blocks], format="csr")
    del blocks
    q_inside, inside = layout.sums(squares), layout.sums(own)
    residual = (
        q_inside / 2
        - ratio(layout.sums(own**2), sizes - 2)
        + ratio(inside**2, 2 * (sizes - 1) * (sizes - 2))
    )
    between = _measure_between(layout, edges) if edges.nnz else None
    return Links(np.where(degree > 0, spillover, 0.0), own, inside, residual, between)


def _blocks(shares: Sparse, spillover: Floats) -> Iterator[tuple[slice, Sparse]]:
    """Yield D = T + Tᵀ in blocks of rows, which keeps temporary arrays small and in the cache."""
    t = _with_data(shares, np.repeat(spillover, np.diff(shares.indptr)))
    t.data *= shares.data
    back = t.T.tocsr()
    cuts = np.searchsorted(t.indptr, np.arange(0, t.nnz, _BLOCK_ENTRIES)[1:])
    for start, stop in pairwise([0, *cuts, len(spillover)]):
        rows = slice(start, stop)
        yield rows, _rows(t, rows) + _rows(back, rows)


def _rows(matrix: Sparse, rows: slice) -> Sparse:
    starts = matrix.indptr[rows.start : rows.stop + 1]
    held = slice(starts[0], starts[-1])
    arrays = (matrix.data[held], matrix.indices[held], starts - starts[0])
    return sparse.csr_array(arrays, shape=(len(starts) - 1, matrix.shape[1]))


def _split(d: Sparse, home: Ints, index: Ints, clusters: int) -> tuple[Floats, Floats, Sparse]:
    """For rows of D: the sums of the entries at home and of their squares, and the rest."""
    # Relabelling each column by its cluster multiplies by C; repeats are summed when used.
    target, shape = index.take(d.indices), (len(home), clusters)
    same = target == np.repeat(home, np.diff(d.indptr))
    target = target.astype(d.indices.dtype)
    kept = sparse.csr_array((d.data * same, target, d.indptr), shape=shape)
    own = kept @ np.ones(clusters)
    np.square(kept.data, out=kept.data)
    crossing = np.flatnonzero(~same)
    starts = np.searchsorted(crossing, d.indptr).astype(d.indptr.dtype)
    edges = sparse.csr_array((d.data[crossing], target[crossing], starts), shape=shape)
    return own, kept @ np.ones(clusters), edges


def cluster_sums(layout: Layout, weights: Floats | None = None) -> Sparse:
    """Return Cᵀ diag(weights), which adds up the rows of each cluster."""
    n = layout.n_units
    kind = sparse.get_index_dtype(maxval=n)
    data = np.ones(n) if weights is None else weights
    arrays = (data, layout.index.astype(kind), np.arange(n + 1, dtype=kind))
    return sparse.csc_array(arrays, shape=(len(layout.sizes), n)).tocsr()


def _measure_between(layout: Layout, edges: Sparse) -> Between:
    add, sizes = cluster_sums(layout), layout.sizes.astype(float)
    q = add @ _with_data(edges, edges.data**2)
    edges.sum_duplicates()
    b = add @ edges
    per_size = sparse.diags_array(1 / sizes)
    r = add @ _with_data(edges, edges.data**2) @ per_size
    centred = q - r - r.T + per_size @ _with_data(b, b.data**2) @ per_size
    factor = sparse.diags_array(ratio(sizes, sizes - 1))
    return Between(b, (factor @ centred @ factor).tocsr(), edges, layout.index, layout.sizes)


def _with_data(matrix: Sparse, data: Floats) -> Sparse:
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
