"""Least squares with CR2 errors and Bell and McCaffrey's degrees of freedom.

Let Q be an orthonormal basis of the columns, Q_j its rows in cluster j, and L_j = Q_jᵀQ_j. An
estimate is aᵀQᵀy for some a. CR2 inflates a cluster's residuals e_j by (I − Q_jQ_jᵀ)^(−1/2), which
makes the sandwich variance unbiased if the errors are independent and alike. That matrix is as
large as the cluster, but it is only ever applied to Q_j a, and

    (I − Q_jQ_jᵀ)^(−1/2) Q_j a = Q_j v_j,        v_j = (I − L_j)^(−1/2) a.

So the variance is Σ (v_jᵀQ_jᵀe_j)². Under the same errors its terms have the covariance

    Ω = diag(v_jᵀL_j v_j) − FFᵀ,        where row j of F is L_j v_j,

and Satterthwaite's degrees of freedom are tr(Ω)² / tr(Ω²). Each block has a column of Q, but a
cluster meets only its own block's, so one column of numbers holds them all. Time and memory are
linear in the units, the clusters and the blocks.

References
----------
Bell and McCaffrey (2002), "Bias reduction in standard errors for linear regression with
multi-stage samples", Survey Methodology 28.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from formulations.support.typing import Floats, Ints

_SINGULAR = 1e-9
_CELLS = 2_000_000  # of the matrices L_j that are held at once


class Contrast(NamedTuple):
    """An estimate, which is NaN if it is not identified. The rest is NaN if one cluster sets it."""

    estimate: float = np.nan
    standard_error: float = np.nan
    freedom: float = np.nan

    def interval(self, level: float) -> tuple[float, float]:
        """Return the interval from Student's t."""
        from scipy.special import stdtrit

        margin = float(stdtrit(self.freedom, (1 + level) / 2)) * self.standard_error
        return self.estimate - margin, self.estimate + margin

    def p_value(self) -> float:
        """Return the two-sided p-value of "it is 0"."""
        from scipy.special import stdtr

        with np.errstate(divide="ignore", invalid="ignore"):
            return float(2 * stdtr(self.freedom, -np.abs(self.estimate) / self.standard_error))


def cr2(
    columns: Floats,
    outcomes: Floats,
    contrasts: Floats,
    clusters: Ints,
    blocks: Ints,
    weights: Floats,
    icc: float = 0.0,
) -> list[Contrast]:
    """Fit a mean for each block and a slope for each column, and return contrasts of the slopes.

    ``clusters``, ``blocks`` and ``weights`` have a value for each unit, and blocks hold whole
    clusters. The weights and the correlation ``icc`` make up the working model, which is removed
    from the data first. The errors stay valid if it is wrong.
    """
    order = np.argsort(clusters, kind="stable")
    _, starts, sizes = np.unique(clusters[order], return_index=True, return_counts=True)
    block = np.unique(blocks[order], return_inverse=True)[1]
    data = np.column_stack([columns, outcomes])[order]
    data = np.column_stack([np.ones(len(data)), data - data[0]]) * np.sqrt(weights[order, None])
    if icc:
        shrinkage = (1 - (1 + icc / (1 - icc) * sizes) ** -0.5) / sizes
        data -= np.repeat(shrinkage[:, None] * np.add.reduceat(data, starts), sizes, axis=0)
    norms = np.linalg.norm(data[:, 1:-1], axis=0)
    norms[norms == 0] = 1

    level = data[:, 0] / np.sqrt(np.bincount(block, data[:, 0] ** 2))[block]
    means = sparse.csr_array((level, (block, np.arange(len(block)))))
    data = data[:, 1:] - means.T @ (means @ data[:, 1:])
    basis, stretch, axes = np.linalg.svd(data[:, :-1] / norms, full_matrices=False)
    kept = stretch > _SINGULAR
    basis, stretch, axes = basis[:, kept], stretch[kept], axes[kept]
    fit = basis.T @ data[:, -1]
    residuals = data[:, -1] - basis @ fit

    wanted = contrasts / norms
    along = wanted @ axes.T
    outside = np.linalg.norm(wanted - along @ axes, axis=1)
    identified = outside < 1e-6 * np.linalg.norm(wanted, axis=1)
    loadings = along / stretch

    basis = np.column_stack([level, basis])
    scores = np.add.reduceat(basis * residuals[:, None], starts)
    inflated, pulled = _inflate(np.split(basis, starts[1:]), np.pad(loadings, ((0, 0), (1, 0))).T)
    found = []
    for at, estimate in enumerate(loadings @ fit):
        v, f = inflated[..., at], pulled[..., at]
        if not identified[at]:
            found.append(Contrast())
        elif np.isnan(v).any():
            found.append(Contrast(float(estimate)))
        else:
            error = float(np.linalg.norm((v * scores).sum(axis=1)))
            found.append(Contrast(float(estimate), error, _freedom(v, f, block[starts])))
    return found


def _inflate(parts: list[Floats], loadings: Floats) -> tuple[Floats, Floats]:
    """Return v_j and L_j v_j, by cluster, column of Q and contrast."""
    step, inflated, pulled = max(_CELLS // len(loadings) ** 2, 1), [], []
    for at in range(0, len(parts), step):
        leverage = np.array([part.T @ part for part in parts[at : at + step]])
        values, vectors = np.linalg.eigh(leverage)
        along, rest = vectors.transpose(0, 2, 1) @ loadings, 1 - values[..., None]
        # A direction that one cluster fits alone leaves no residual to show its variance.
        lost = rest < _SINGULAR
        needed = lost & (np.abs(along) > 1e-6 * np.linalg.norm(loadings, axis=0))
        scaled = np.where(needed, np.nan, along / np.sqrt(np.where(lost, np.inf, rest)))
        inflated.append(vectors @ scaled)
        pulled.append(leverage @ inflated[-1])
    return np.concatenate(inflated), np.concatenate(pulled)


def _freedom(v: Floats, f: Floats, block: Ints) -> float:
    """Return tr(Ω)² / tr(Ω²). The first column of ``f`` stands for one column for each block."""
    own, lengths = (v * f).sum(axis=1), (f**2).sum(axis=1)
    by_block = sparse.csr_array((f[:, 0], (block, np.arange(len(block))))) @ f
    gram = np.sum(by_block[:, 0] ** 2) + 2 * np.sum(by_block[:, 1:] ** 2)
    gram += np.sum((f[:, 1:].T @ f[:, 1:]) ** 2)
    diagonal = own - lengths
    return float(diagonal.sum() ** 2 / (diagonal @ diagonal + max(gram - lengths @ lengths, 0)))
