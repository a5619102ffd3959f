"""The structure shared by the built-in objectives and by quadratics."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from formulations.forms.base import Form
from formulations.forms.curvature import Curvature, Hessian
from formulations.forms.region import Region
from formulations.forms.terms import Bias, Coupling, merged
from formulations.support.typing import Expression, Floats, Sparse, override

_BATCH_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Quartic(Form):
    """A sparse polynomial of degree at most four in x = π − ``centre``, plus terms in 1/π.

    Attributes
    ----------
    centre : float
        The treated share μ.
    separable : numpy.ndarray, M by 5
        Each cluster's own polynomial, constant first.
    reciprocal : numpy.ndarray, M by 2
        The coefficients of 1/π_j and 1/(1 − π_j), which are not negative.
    pairs : sparse, M by M
        Symmetric, with no diagonal: adds ``x @ pairs @ x / 2``.
    squares : tuple
        Pairs of a positive weight and a `Bias` to square.
    coupling : Coupling or None
    least : float
        The `floor`.
    """

    centre: float
    separable: Floats
    reciprocal: Floats
    pairs: Sparse
    squares: tuple[tuple[float, Bias], ...] = ()
    coupling: Coupling | None = None
    least: float = -np.inf

    @classmethod
    def of(cls, centre: float, separable: Floats, **terms: Any) -> "Quartic":
        """Build one from per-cluster polynomials of any degree up to four, and other terms."""
        m, width = separable.shape
        empty = {"reciprocal": np.zeros((m, 2)), "pairs": sparse.csr_array((m, m))}
        return cls(centre, np.pad(separable, ((0, 0), (0, 5 - width))), **(empty | terms))

    @classmethod
    def quadratic(cls, centre: float, matrix: Sparse, linear: Floats, constant: float) -> "Quartic":
        """Return ``pi @ matrix @ pi + linear @ pi + constant``."""
        doubled = matrix + matrix.T
        sums = doubled.sum(axis=1)
        level = centre**2 * sums / 2 + centre * linear + constant / len(linear)
        separable = np.stack([level, centre * sums + linear, matrix.diagonal()], axis=1)
        pairs = sparse.csr_array(doubled - sparse.diags_array(doubled.diagonal()))
        pairs.eliminate_zeros()
        return cls.of(centre, separable, pairs=pairs)

    def __add__(self, other: "Quartic") -> "Quartic":
        mine, theirs = self.coupling, other.coupling
        return Quartic(
            self.centre,
            self.separable + other.separable,
            self.reciprocal + other.reciprocal,
            self.pairs + other.pairs,
            merged(self.squares + other.squares),
            mine + theirs if mine and theirs else mine or theirs,
            self.least + other.least,
        )

    def __mul__(self, k: float) -> "Quartic":
        return replace(
            self,
            separable=k * self.separable,
            reciprocal=k * self.reciprocal,
            pairs=k * self.pairs,
            squares=tuple((k * weight, bias) for weight, bias in self.squares),
            coupling=self.coupling * k if self.coupling else None,
            least=k * self.least,
        )

    @classmethod
    def tangent(cls, form: Form, saturations: Floats, centre: float) -> "Quartic":
        """Return the plane that touches ``form`` at this point."""
        slope = form.gradient(saturations)
        level = form.value(saturations) - slope @ (saturations - centre)
        return cls.of(centre, np.stack([np.full(len(slope), level / len(slope)), slope], axis=1))

    @property
    @override
    def floor(self) -> float:
        return self.least

    @property
    def has_quadratic_polynomial(self) -> bool:
        """Whether it is a quadratic once the terms in 1/π are set aside."""
        affine = all(bias.is_affine for _, bias in self.squares)
        return affine and self.coupling is None and not self.separable[:, 3:].any()

    @property
    def is_quadratic(self) -> bool:
        """Whether its degree is at most two."""
        return self.has_quadratic_polynomial and not self.reciprocal.any()

    @property
    def is_linear(self) -> bool:
        """Whether its degree is at most one."""
        curved = self.squares or self.pairs.count_nonzero() or self.separable[:, 2].any()
        return self.is_quadratic and not curved

    @property
    @override
    def kind(self) -> str:
        name = "a quadratic" if self.has_quadratic_polynomial else "a polynomial of degree four"
        return f"{name} with terms in 1/saturation" if self.reciprocal.any() else name

    @property
    @override
    def cost(self) -> int:
        squares = sum(4 * len(bias.linear) + bias.cross.nnz for _, bias in self.squares)
        coupling = self.coupling.cost if self.coupling else 0
        return 2 * self.separable.size + self.pairs.nnz + squares + coupling

    @override
    def values(self, saturations: Floats) -> Floats:
        step = max(1, _BATCH_CELLS // self.cost)
        starts = range(0, max(len(saturations), 1), step)
        return np.concatenate([self._values(saturations[at : at + step]) for at in starts])

    def _values(self, pi: Floats) -> Floats:
        x = pi - self.centre
        total = self.own_values(pi, slice(None)).sum(axis=1)
        if self.pairs.nnz:
            total += (x * (self.pairs @ x.T).T).sum(axis=1) / 2
        for weight, bias in self.squares:
            total += weight * bias.values(x) ** 2
        if self.coupling:
            total += self.coupling.values(x, pi * (1 - pi))
        return total

    def own_values(self, saturations: Floats, clusters: Any) -> Floats:
        """Return the separable terms of ``clusters``, each at its saturation."""
        x = saturations - self.centre
        total = polynomial.polyval(x, self.separable[clusters].T, tensor=False)
        return total + self._reciprocals(saturations, clusters, 1).sum(axis=-1)

    def _reciprocals(self, pi: Floats, clusters: Any, power: int) -> Floats:
        if not self.reciprocal.any():
            return np.zeros((1, 2))
        top = self.reciprocal[clusters]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(top > 0, top / np.stack([pi, 1 - pi], axis=-1) ** power, 0.0)

    @override
    def gradient(self, saturations: Floats) -> Floats:
        x = saturations - self.centre
        slopes = self.separable[:, 1:] * np.arange(1, 5)
        total = polynomial.polyval(x, slopes.T, tensor=False) + self.pairs @ x
        total += self._reciprocals(saturations, slice(None), 2) @ [-1, 1]
        for weight, bias in self.squares:
            total += 2 * weight * bias.values(x) * bias.gradient(x)
        if self.coupling:
            total += self.coupling.gradient(x, saturations)
        return total

    def _hessian(self, region: Region) -> Hessian:
        columns = [np.sqrt(weight) * bias.linear for weight, bias in self.squares]
        return Hessian(self.separable[:, 2], columns, self.pairs / 2, region)

    @override
    def curvature(self, region: Region) -> Curvature:
        if not self.has_quadratic_polynomial:
            return Curvature.UNKNOWN
        shape = self._hessian(region).curvature()
        if self.reciprocal.any():
            return Curvature.CONVEX if shape.is_convex else Curvature.UNKNOWN
        return shape

    @override
    def expression(self, saturations: Expression, region: Region, scale: float) -> Expression:
        return (self * scale)._expression(saturations, region)

    def _expression(self, saturations: Expression, region: Region) -> Expression:
        import cvxpy as cp

        # Expanding about a point with the right total lets the curvature ignore other totals.
        anchor = region.middle
        quadratic = replace(self, reciprocal=np.zeros_like(self.reciprocal))
        step = saturations - anchor
        total = quadratic.value(anchor) + quadratic.gradient(anchor) @ step
        factor = self._hessian(region).factor()
        if factor.shape[0]:
            total = total + cp.sum_squares(factor @ step)
        for top, share in zip(self.reciprocal.T, (saturations, 1 - saturations), strict=True):
            if len(used := np.flatnonzero(top)):
                total = total + top[used] @ cp.inv_pos(share[used])
        return total
