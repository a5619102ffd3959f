"""A lower bound for a node of the branch and bound, from letting the tally be fractional.

The moments μ2, μ3 and μ4 are linear in the shares of the slots that take each option, and the
objective is linear in them but for a term in μ2². That term is replaced by linear lower bounds. If
it is concave, the bound is its chord over the node's range of μ2. If it is convex, the bounds are
chords between adjacent values that μ2 can take, which lie below it at every other such value.

What remains is a linear program: minimise the largest of several linear functions of the shares,
subject to limits of the form ``row @ shares <= 0``. Take any weights on the functions that add up
to 1, and any Lagrange multipliers on the limits that are not negative. Their weighted sum is at
most the objective at every feasible design. It is also an average over the options, so it is at
least the least option's entry, called its reduced cost here. That least entry is the bound.

The weights and multipliers come from column generation: the dual is solved on a few options, and
those with the lowest reduced costs are added. The bound is always computed over all the options,
so it holds whatever the accuracy of the solver.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from formulations.support.typing import Floats, Ints
from satopt.solvers.moments.families import Family
from satopt.solvers.moments.value import MomentPolynomial

_FIRST_OPTIONS = 130
_NEW_OPTIONS = 20
_ROUNDS = 12
_ACCURACY = 1e-7
# Where to put lines around a promising μ2, as shares of its range.
_AROUND = np.concatenate([[0], 0.25 ** np.arange(8), -(0.25 ** np.arange(8))])


@dataclass(frozen=True)
class Node:
    """A node of the branch-and-bound tree: the designs of a family that meet these limits.

    Attributes
    ----------
    low, high : float
        The range of μ2.
    splits : tuple
        Each is ``(option, sign, slots)``: at most (sign 1) or at least (sign −1) so many slots
        take an option up to that one.
    """

    low: float
    high: float
    splits: tuple[tuple[int, int, int], ...] = ()


class Relaxation:
    """Bounds the objective at the nodes of a family, of which one ``feasible`` tally is known."""

    def __init__(self, family: Family, objective: MomentPolynomial, feasible: Ints) -> None:
        self.family, self.objective = family, objective
        count = len(family.options)
        # 1, μ2, μ3 and μ4 if every slot took one option.
        self._features = np.vstack([np.ones(count), family.slots * family.powers.T])
        self._origin = float(feasible @ family.powers[:, 0])
        grid = np.linspace(0, count - 1, _FIRST_OPTIONS).astype(np.int64)
        self._pool = np.union1d(grid, np.flatnonzero(feasible))
        # Round the range inwards, but not for float error.
        ends = np.quantile(self._features[1], [0, 1]) + family.spacing * np.array([0.9, 0.1])
        self.root = Node(*self.below(ends))

    def below(self, mu2: Floats) -> Floats:
        """Round down to the values that whole counts can give μ2."""
        spacing = self.family.spacing
        return self._origin + spacing * np.floor((mu2 - self._origin) / spacing)

    def solve(self, node: Node, best: float, mu2: float) -> tuple[float, Floats | None]:
        """Return a bound, and the shares of the slots that reach it if it is below ``best``.

        ``mu2`` is a guess of where the optimum lies.
        """
        limits, pool = self._limits(node), self._pool
        edges = [option + side for option, _, _ in node.splits for side in (0, 1)]
        pool = np.union1d(pool, np.array(edges, dtype=np.int64))
        bound, shares, knots = -np.inf, None, np.zeros(0)
        for _ in range(_ROUNDS):
            around = np.clip(mu2 + (node.high - node.low) * _AROUND, node.low, node.high)
            knots = np.union1d(knots, self.below(around))
            lines = self._lines(node, knots)
            costs = lines @ self._features[:, pool]
            unit = max(abs(best), 1e-6 * np.abs(costs).max()) or 1.0
            if (dual := _dual(costs / unit, limits[:, pool], best / unit + 1)) is None:
                break
            level, weights, multipliers, mix = dual
            reduced_costs = weights @ lines @ self._features + unit * multipliers @ limits
            if (bound := max(bound, float(reduced_costs.min()))) >= best:
                return bound, None
            settled = reduced_costs.min() >= unit * (level - _ACCURACY)
            if mix.sum() > 0.5:
                shares = np.zeros(len(reduced_costs))
                shares[pool] = mix / mix.sum()
                point = self._features @ shares
                mu2 = point[1]
                sharper = self._lines(node, self.below(point[1:2])) @ point
                settled &= sharper.max() <= unit * (level + _ACCURACY)
            if settled:
                break
            pool = np.union1d(pool, _local_minima(reduced_costs))
        return bound, shares

    def _lines(self, node: Node, knots: Floats) -> Floats:
        """Return linear functions of the moments that no design in the node falls below."""
        lines = []
        for linear, square in zip(self.objective.linear, self.objective.square, strict=True):
            # A chord is under a concave curve between its ends, and a convex one beyond them.
            a, b = np.array([[node.low], [node.high]])
            if square > 0:
                a, b = knots, knots + self.family.spacing
            lines.append(linear + square * np.column_stack([-a * b, a + b, 0 * a, 0 * a]))
        return np.vstack(lines)

    def _limits(self, node: Node) -> Floats:
        """Return rows whose product with the shares of any design in the node is at most 0."""
        family, mu2 = self.family, self._features[1]
        excess, order = family.steps - family.total / family.slots, np.arange(len(mu2))
        rows = [excess, -excess, node.low - mu2, mu2 - node.high]
        rows += [sign * ((order <= at) - n / family.slots) for at, sign, n in node.splits]
        largest = np.abs(rows).max(axis=1, keepdims=True)
        # A row that is all float error would be scaled into a real limit.
        return np.array(rows) / np.where(largest > 1e-12, largest, np.inf)


def _dual(costs: Floats, limits: Floats, cap: float) -> tuple[float, Floats, Floats, Floats] | None:
    """Maximise the least entry of ``weights @ costs + multipliers @ limits``, up to ``cap``.

    Returns that level, the weights, the multipliers and the primal shares; None on failure.
    """
    lines, options = costs.shape
    groups = [1, lines, len(limits)]
    result = scipy.optimize.linprog(
        np.repeat([-1.0, 0, 0], groups),
        A_ub=np.vstack([np.ones(options), -costs, -limits]).T,
        b_ub=np.zeros(options),
        A_eq=np.repeat([0.0, 1, 0], groups)[None],
        b_eq=[1],
        bounds=[(None, cap)] + [(0, None)] * (lines + len(limits)),
        options={"presolve": False},
    )
    if not result.success:
        return None
    weights, multipliers = np.split(np.maximum(result.x[1:], 0), [lines])
    return (
        result.x[0],
        weights / weights.sum(),
        multipliers,
        np.maximum(-result.ineqlin.marginals, 0),
    )


def _local_minima(values: Floats) -> Ints:
    """Return the positions of the lowest local minima."""
    padded = np.pad(values, 1, constant_values=np.inf)
    minima = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    return minima[np.argsort(values[minima], kind="stable")[:_NEW_OPTIONS]]
