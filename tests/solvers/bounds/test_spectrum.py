"""The sparse limits on eigenvalues, against LAPACK's."""

import numpy as np
import pytest
from scipy import linalg, sparse

from satopt.solvers.bounds import separable
from satopt.solvers.bounds.spectrum import certified, eigenvalue_limits

RNG = np.random.default_rng(0)
LINKS = sparse.random_array((300, 300), density=0.03, rng=RNG).tocsr()
RING = sparse.eye_array(300, k=1).tocsr()
MATRICES = {
    "random": LINKS + LINKS.T,
    "ring": RING + RING.T,
    "an outlier": sparse.diags_array(np.r_[np.linspace(-1, 1, 299), -1.05]),
    "zero": 0 * RING,
}


@pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)
def test_the_limits_hold_every_eigenvalue_and_are_close(matrix):
    least, greatest = np.linalg.eigvalsh(matrix.toarray())[[0, -1]]
    low, high = eigenvalue_limits(matrix.__matmul__, 300)
    slack = 0.01 * (greatest - least) + 1e-9
    assert least - slack <= low <= least <= greatest <= high <= greatest + slack


@pytest.mark.parametrize("guess", [(-0.9, 0.9), (0, 1e-3), (-1, 1), (5, 6)])
def test_a_wrong_guess_is_widened_until_it_holds(guess):
    normals = np.random.default_rng(1).standard_normal((300, 4))
    low, high = certified(MATRICES["an outlier"].__matmul__, normals, *guess)
    assert low <= -1.05 < 1 <= high


def test_the_diagonal_bounds_hold_wherever_the_total_is_fixed(monkeypatch):
    monkeypatch.setattr(separable, "_MOST_DENSE_CLUSTERS", 0)
    matrix, sizes = MATRICES["random"], np.random.default_rng(2).integers(5, 50, 300)
    under, over = separable.diagonal_bounds(matrix, sizes)
    plane = linalg.null_space(sizes[None])
    for remainder in (matrix.toarray() - np.diag(under), np.diag(over) - matrix.toarray()):
        assert 0 <= np.linalg.eigvalsh(plane.T @ remainder @ plane)[0] < 0.05 * over.mean()
