"""The curvature of a quadratic on the feasible set, where the total is fixed."""

from enum import Enum

import numpy as np
from scipy import sparse

from formulations.forms.region import Region
from formulations.support.typing import Floats, Sparse

MOST_DENSE_CLUSTERS = 1500
# Rounding error alone. Any more, and a huge penalty could hide the other terms' curvature.
_EIGENVALUE_TOLERANCE = 4e-15


class Curvature(Enum):
    """The shape of an objective on the feasible set, that is, with the total fixed."""

    LINEAR = "linear"
    CONVEX = "convex"
    CONCAVE = "concave"
    INDEFINITE = "neither convex nor concave"
    UNKNOWN = "not known to be convex or concave"

    @property
    def is_convex(self) -> bool:
        """Whether a convex solver applies."""
        return self in (Curvature.LINEAR, Curvature.CONVEX)

    @property
    def is_concave(self) -> bool:
        """Whether some vertex is a minimum."""
        return self in (Curvature.LINEAR, Curvature.CONCAVE)


def project(matrix: Floats, normal: Floats) -> Floats:
    """Restrict a symmetric matrix to the directions at right angles to ``normal``."""
    unit = normal / np.linalg.norm(normal)
    half = matrix - np.outer(unit, unit @ matrix)
    return half - np.outer(half @ unit, unit)


class Hessian:
    """The matrix ``diag(diagonal) + Σ c cᵀ + pairs`` on the moves that a region allows."""

    def __init__(
        self, diagonal: Floats, columns: list[Floats], pairs: Sparse, region: Region
    ) -> None:
        self._width = len(diagonal)
        self._free = free = np.flatnonzero(region.free)
        self._diagonal = diagonal[free]
        self._columns = np.array([c[free] for c in columns if c[free].any()])
        self._pairs = pairs[free][:, free]
        self._sizes = region.sizes[free].astype(float)

    @property
    def _plainly_convex(self) -> bool:
        return not self._pairs.nnz and bool((self._diagonal >= 0).all())

    def curvature(self) -> Curvature:
        """Classify it, with no dense matrix where the diagonal settles the question."""
        if len(self._free) < 2:
            return Curvature.LINEAR
        if not self._pairs.nnz:
            rising, falling = (self._diagonal > 0).sum(), (self._diagonal < 0).sum()
            # By interlacing, the total and each column remove at most one sign each.
            if rising > 1 and falling > len(self._columns) + 1:
                return Curvature.INDEFINITE
            if rising > 1 and not falling:
                return Curvature.CONVEX
            if falling > 1 and not rising and not len(self._columns):
                return Curvature.CONCAVE
        if len(self._free) > MOST_DENSE_CLUSTERS:
            return Curvature.CONVEX if self._plainly_convex else Curvature.UNKNOWN
        matrix, tolerance = self._projected()
        values = np.linalg.eigvalsh(matrix)
        if values[0] >= -tolerance:
            return Curvature.CONVEX if values[-1] > tolerance else Curvature.LINEAR
        return Curvature.INDEFINITE if values[-1] > tolerance else Curvature.CONCAVE

    def factor(self) -> Sparse:
        """Return F with ``|F d|² = d @ matrix @ d`` on the allowed moves d, if it is convex."""
        if len(self._free) < 2:
            return sparse.csr_array((0, self._width))
        if self._plainly_convex:
            roots = sparse.diags_array(np.sqrt(self._diagonal), format="csr")[self._diagonal > 0]
            rows = sparse.vstack([roots, *(sparse.csr_array(c[None]) for c in self._columns)])
        else:
            matrix, tolerance = self._projected()
            values, vectors = np.linalg.eigh(matrix)
            kept = values > tolerance
            rows = sparse.csr_array((vectors[:, kept] * np.sqrt(values[kept])).T)
        return rows @ sparse.eye_array(self._width, format="csr")[self._free]

    def _projected(self) -> tuple[Floats, float]:
        matrix = np.diag(self._diagonal) + self._pairs.toarray()
        for column in self._columns:
            matrix += np.outer(column, column)
        return project(matrix, self._sizes), _EIGENVALUE_TOLERANCE * float(np.linalg.norm(matrix))
