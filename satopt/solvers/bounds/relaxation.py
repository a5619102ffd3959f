"""The Lagrangian relaxation of a quartic program: an underestimate that is a sum over clusters.

A sum over clusters is easy to minimise, because each cluster can try its counts by itself. Every
term that ties clusters together is replaced by such a sum that is nowhere higher on the region.

- The total, ``sizes @ x == 0``, is added with a Lagrange multiplier of either sign, and each linear
  limit g(x) ≤ 0 with a multiplier that is not negative. At a feasible design these add at most 0.
- A squared bias obeys b² ≥ 2 t b − t² for every t, because (b − t)² ≥ 0. The bias has products of
  two clusters, which are replaced by a diagonal lower bound when t > 0 and an upper one when t < 0.
  So t is written as a difference of two multipliers that are not negative, t₁ − t₂, and
  t₁² + t₂² ≥ t² is subtracted.
- A quadratic form over pairs of clusters, less its diagonal lower bound, is convex on the designs
  with the right total. That remainder is replaced by its tangent plane at an anchor.
- The variance through links between clusters is replaced by `coupling_underestimate`.

The sum of the clusters' minima is then a lower bound for any multipliers. `dual` chooses them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from formulations.forms.quartic import Quartic
from formulations.forms.region import Region
from formulations.moments.expansion import multiply, spread_polynomial
from formulations.support.typing import Floats, Ints, Sparse
from satopt.solvers.bounds.separable import (
    coupling_underestimate,
    cross_term_bounds,
    diagonal_bounds,
)

_FEWEST_POINTS = 9


@dataclass(frozen=True, eq=False)
class Grid:
    """Counts for each cluster, end to end, with the relaxed objective's own terms there."""

    owner: Ints
    starts: Ints
    counts: Ints
    x: Floats
    base: Floats

    def lowest(self, values: Floats) -> Floats:
        """Return each cluster's least value."""
        return np.minimum.reduceat(values, self.starts)

    def sums(self, values: Floats) -> Floats:
        """Add up each cluster's values."""
        return np.add.reduceat(values, self.starts)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The Lagrangian, ``own(x) + z @ (linear @ x + quadratic @ x² + constant) - concavity @ z²``.

    For any multipliers z it is a sum over clusters that is nowhere above the objective on the
    region. The first multiplier, of the total, has either sign; the others are not negative.
    """

    region: Region
    own: Quartic
    linear: Sparse
    quadratic: Sparse
    constant: Floats
    concavity: Floats

    @classmethod
    def of(cls, form: Quartic, region: Region, anchor: Floats | None = None) -> "Relaxation":
        """Relax a form. Its terms in pairs of clusters are exact at the ``anchor`` saturations."""
        sizes, mu, m = region.sizes, form.centre, len(region.sizes)
        separable = form.separable.copy()
        if form.coupling:
            separable += multiply(
                spread_polynomial(mu), coupling_underestimate(form.coupling, region)
            )
        if form.pairs.nnz:
            # Less its diagonal underestimate the form is convex, so above any tangent.
            y = np.zeros(m) if anchor is None else anchor - mu
            under = diagonal_bounds(form.pairs, sizes)[0]
            slope = form.pairs @ y - under * y
            separable[:, :3] += np.stack([-slope * y / 2, slope, under / 2], axis=1)
        # Each multiplier has a row: linear, quadratic, constant, concavity.
        terms = [(sizes * 1.0, np.zeros(m), 0.0, 0.0)]
        for weight, bias in form.squares:
            under, over = cross_term_bounds(bias, sizes)
            # b² ≥ 2 t b − t², with b underestimated for t > 0 and overestimated for t < 0.
            for factor, cross in ((2 * weight, under), (-2 * weight, over)):
                square = factor * (bias.diagonal + cross / 2)
                terms.append((factor * bias.linear, square, factor * bias.constant, weight))
        linear, quadratic, constant, concavity = map(np.array, zip(*terms, strict=True))
        rows = region.linear_rows
        limits = np.concatenate([rows.high + rows.tolerance, rows.tolerance - rows.low])
        used = np.flatnonzero(np.isfinite(limits))
        sides = sparse.vstack([rows.matrix, -rows.matrix], format="csr")[used]
        return cls(
            region,
            replace(form, separable=separable),
            sparse.vstack([sparse.csr_array(linear), sides], format="csr"),
            sparse.vstack(
                [sparse.csr_array(quadratic), sparse.csr_array(sides.shape)], format="csr"
            ),
            np.concatenate([constant, mu * sides.sum(axis=1) - limits[used]]),
            np.concatenate([concavity, np.zeros(len(used))]),
        )

    @cached_property
    def _transposed(self) -> Sparse:
        return sparse.hstack([self.linear, self.quadratic]).T.tocsr()

    def grid(self, cells: int) -> Grid:
        """Return every allowed count, or as many evenly spaced ones as ``cells`` allows."""
        region = self.region
        room = region.upper - region.lower
        points = room + 1
        if points.sum() > cells:
            points = np.minimum(points, max(cells // len(room), _FEWEST_POINTS))
        for j, allowed in region.allowed.items():
            points[j] = len(allowed)
        starts, owner = np.cumsum(points) - points, np.repeat(np.arange(len(room)), points)
        place = np.arange(len(owner)) - starts[owner]
        counts = region.lower[owner] + place * room[owner] // np.maximum(points - 1, 1)[owner]
        for j, allowed in region.allowed.items():
            counts[starts[j] : starts[j] + points[j]] = allowed
        pi = counts / region.sizes[owner]
        return Grid(owner, starts, counts, pi - self.own.centre, self.own.own_values(pi, owner))

    def lagrangian(self, grid: Grid, multipliers: Floats) -> tuple[Floats, float]:
        """Return the relaxed objective at each point of the grid, and the part common to all."""
        slope, quadratic_term = (self._transposed @ multipliers).reshape(2, -1)
        values = grid.base + grid.x * (slope[grid.owner] + grid.x * quadratic_term[grid.owner])
        return values, float(multipliers @ (self.constant - self.concavity * multipliers))

    def grid_error(self, grid: Grid, multipliers: Floats) -> Floats:
        """Return how far below each point of the grid the counts next to it may lie."""
        sizes, owner = self.region.sizes[grid.owner], grid.owner
        # Where the owner changes, the difference is no step; nor is a gap between levels.
        steps = np.diff(grid.counts) * (np.diff(owner) == 0)
        steps *= (steps > 1) & ~np.isin(owner[1:], list(self.region.allowed))
        if not steps.any():
            return np.zeros(len(owner))
        # A function is at most h² max(f'') / 8 below its chord over a step h.
        quadratic_term = self.own.separable[:, 2] + multipliers @ self.quadratic
        higher_terms = np.abs(self.own.separable[:, 3:]) @ [6, 12]
        most = (np.maximum(2 * quadratic_term, 0) + higher_terms)[owner[1:]]
        pi = grid.counts / sizes
        for top, share in zip(self.own.reciprocal.T, (pi[:-1], 1 - pi[1:]), strict=True):
            most += 2 * top[owner[1:]] / np.maximum(share, 1e-30) ** 3
        dips = (steps / sizes[1:]) ** 2 * most / 8
        return np.maximum(np.append(dips, 0), np.append(0, dips))
