"""The terms of a quartic that tie clusters together. All are in x = π − μ."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from formulations.population.links import Between
from formulations.support.typing import Floats, Sparse

_T = TypeVar("_T")


def merged(terms: Iterable[tuple[float, _T]]) -> tuple[tuple[float, _T], ...]:
    """Add up the weights of terms that are the same object, and drop those of weight 0."""
    weights: dict[_T, float] = {}
    for weight, term in terms:
        weights[term] = weights.get(term, 0.0) + weight
    return tuple((weight, term) for term, weight in weights.items() if weight)


@dataclass(frozen=True, eq=False)
class Bias:
    """``constant + linear @ x + diagonal @ x² + x @ cross @ x / 2``, which the objective squares.

    ``cross`` is sparse and symmetric, with an empty diagonal.
    """

    constant: float
    linear: Floats
    diagonal: Floats
    cross: Sparse

    @property
    def is_affine(self) -> bool:
        """Whether its square is a quadratic."""
        return not (self.cross.nnz or self.diagonal.any())

    def values(self, x: Floats) -> Floats:
        """Return the bias at ``x``, or at each of its rows."""
        total = self.constant + x @ self.linear + x**2 @ self.diagonal
        return total + (x * (self.cross @ x.T).T).sum(axis=-1) / 2 if self.cross.nnz else total

    def gradient(self, x: Floats) -> Floats:
        """Return the gradient at one vector."""
        return self.linear + 2 * self.diagonal * x + self.cross @ x


@dataclass(frozen=True, eq=False)
class Coupling:
    """The variance that comes through links between clusters.

    With v = π (1 − π), it is ``v @ (first @ x + x * (second @ x) + Σ w dispersion(x))`` plus
    ``v @ interaction @ v / 2``.

    Attributes
    ----------
    first, second, interaction : sparse, M by M
        None has a diagonal. ``interaction`` is symmetric and not negative.
    dispersions : tuple
        Pairs of a weight w and a `Between`.
    own : numpy.ndarray, M by 3
        The quadratic in x_j that completes cluster j's bracket to a sum of squares. The quartic
        counts it among its separable terms; bounds need it to know that the bracket is one.
    """

    first: Sparse
    second: Sparse
    interaction: Sparse
    dispersions: tuple[tuple[float, Between], ...]
    own: Floats

    def __add__(self, other: "Coupling") -> "Coupling":
        return Coupling(
            self.first + other.first,
            self.second + other.second,
            self.interaction + other.interaction,
            merged(self.dispersions + other.dispersions),
            self.own + other.own,
        )

    def __mul__(self, k: float) -> "Coupling":
        dispersions = tuple((k * weight, between) for weight, between in self.dispersions)
        return Coupling(
            k * self.first, k * self.second, k * self.interaction, dispersions, k * self.own
        )

    @property
    def cost(self) -> int:
        """The rough number of operations in one value."""
        rows = sum(between.squares[0].nnz for _, between in self.dispersions)
        return self.first.nnz + self.second.nnz + self.interaction.nnz + 2 * rows

    def _bracket(self, x: Floats) -> Floats:
        total = (self.first @ x.T).T + x * (self.second @ x.T).T
        return total + sum(weight * between.dispersion(x) for weight, between in self.dispersions)

    def values(self, x: Floats, v: Floats) -> Floats:
        """Return the term at each row of ``x`` and ``v``."""
        return (v * (self._bracket(x) + (self.interaction @ v.T).T / 2)).sum(axis=-1)

    def mean_field(self, saturations: Floats, centre: float) -> Floats:
        """Return a quadratic in each x_j that stands in for the term, the others held here.

        It keeps what a cluster's own v and x² add, and drops the products of different clusters'
        x, whose signs mostly cancel.
        """
        x, v = saturations - centre, saturations * (1 - saturations)
        by_v, by_square = self.interaction @ v, np.zeros(len(x))
        for weight, between in self.dispersions:
            rows, owners, signs = between.squares
            by_v += weight * between.dispersion(x)
            by_square += weight * (signs * v[owners]) @ rows.power(2)
        return np.stack([np.zeros(len(x)), (1 - 2 * centre) * by_v, by_square - by_v], axis=1)

    def gradient(self, x: Floats, saturations: Floats) -> Floats:
        """Return the gradient at one vector."""
        v = saturations * (1 - saturations)
        total = (1 - 2 * saturations) * (self._bracket(x) + self.interaction @ v)
        total += v @ self.first + (v * x) @ self.second + v * (self.second @ x)
        for weight, between in self.dispersions:
            rows, owners, signs = between.squares
            total += 2 * weight * (signs * v[owners] * (rows @ x)) @ rows
        return np.asarray(total)
