"""Underestimates of the terms that tie clusters together, each a sum over clusters."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from formulations.forms.curvature import project
from formulations.forms.region import Region
from formulations.forms.terms import Bias, Coupling
from formulations.support.typing import Floats, Ints, Sparse
from satopt.solvers.bounds.spectrum import eigenvalue_limits

# Beyond this, dense eigenvalues cost more than the search.
_MOST_DENSE_CLUSTERS = 1000
_CROSS_TERM_BOUNDS: WeakKeyDictionary[Bias, tuple[Floats, Floats]] = WeakKeyDictionary()


def diagonal_bounds(matrix: Sparse, sizes: Ints) -> tuple[Floats, Floats]:
    """Return a and b with ``a @ x² <= x @ matrix @ x <= b @ x²`` wherever ``sizes @ x == 0``.

    Let W hold the rows' absolute sums on its diagonal. The ratio of ``x @ matrix @ x`` to
    ``x @ W @ x`` lies between the extreme eigenvalues of W^(−½) matrix W^(−½) on that plane, and by
    Gershgorin's theorem those lie between −1 and 1.
    """
    weights = np.asarray(abs(matrix).sum(axis=1))
    linked = weights > 0
    if not linked.any():
        return -weights, weights
    # A cluster with no links needs some weight, or it could make up any total at no cost.
    weights = np.where(linked, weights, (weights / sizes)[linked].mean() * sizes)
    scaling = sparse.diags_array(weights**-0.5)
    scaled, normal = scaling @ matrix @ scaling, scaling @ sizes
    if len(sizes) <= _MOST_DENSE_CLUSTERS:
        low, high = np.linalg.eigvalsh(project(scaled.toarray(), normal))[[0, -1]]
    else:
        low, high = np.clip(eigenvalue_limits(_on_plane(scaled, normal), len(sizes)), -1, 1)
    return (low - 1e-10) * weights, (high + 1e-10) * weights


def _on_plane(matrix: Sparse, normal: Floats) -> Callable[[Floats], Floats]:
    """Return the product with a matrix that is projected on the plane with this normal."""
    unit = normal[:, None] / np.linalg.norm(normal)

    def times(columns: Floats) -> Floats:
        product = matrix @ (columns - unit @ (unit.T @ columns))
        return product - unit @ (unit.T @ product)

    return times


def cross_term_bounds(bias: Bias, sizes: Ints) -> tuple[Floats, Floats]:
    """Return `diagonal_bounds` of a bias's cross term, which a search asks for many times."""
    if bias not in _CROSS_TERM_BOUNDS:
        _CROSS_TERM_BOUNDS[bias] = diagonal_bounds(bias.cross, sizes)
    return _CROSS_TERM_BOUNDS[bias]


def coupling_underestimate(coupling: Coupling, region: Region) -> Floats:
    """Return for each cluster a polynomial in its own x that is never above its coupling.

    A cluster's variance is v |a + r|², where a is its own and r comes from other clusters. For
    any θ from 0 to 1, expanding |(1 − θ) a + r|² ≥ 0 gives |a + r|² ≥ (2θ − θ²) |a|² + 2θ a · r.
    The last term is at least −θ c, where c bounds 2 |a · r| on the region. θ is chosen to make the
    result highest at the even split.
    """
    mu = region.setting.share
    radius = np.maximum(region.upper / region.sizes - mu, mu - region.lower / region.sizes)
    worst = abs(coupling.first) @ radius + radius * (abs(coupling.second) @ radius)
    own = coupling.own[:, 0]
    theta = np.clip(1 - worst / np.where(own > 0, 2 * own, np.inf), 0, 1) * (own > 0)
    loss = -((1 - theta) ** 2)[:, None] * coupling.own
    loss[:, 0] -= theta * worst
    return loss
