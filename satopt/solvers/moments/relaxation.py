"""A lower bound for part of a family, from letting the tally be fractional.

The moments are linear in the tally, so with lines in place of μ2² the problem is a linear
program. Its dual is solved on some of the options and then priced on all of them. The bound is
that price, so it holds whatever the accuracy of the solver.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from formulations.support.typing import Floats, Ints
from satopt.solvers.moments.families import Family
from satopt.solvers.moments.value import Polynomial

_FIRST_OPTIONS = 130
_NEW_OPTIONS = 20
_ROUNDS = 12
_ACCURACY = 1e-7
# Where to put lines around a promising μ2, as shares of its range.
_AROUND = np.concatenate([[0], 0.25 ** np.arange(8), -(0.25 ** np.arange(8))])


@dataclass(frozen=True)
class Part:
    """Some of a family's designs.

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
    """Bounds the objective over parts of a family, of which one ``feasible`` tally is known."""

    def __init__(self, family: Family, objective: Polynomial, feasible: Ints) -> None:
        self.family, self.objective = family, objective
        count = len(family.options)
        # 1, μ2, μ3 and μ4 if every slot took one option.
        self._features = np.vstack([np.ones(count), family.slots * family.powers.T])
        self._origin = float(feasible @ family.powers[:, 0])
        grid = np.linspace(0, count - 1, _FIRST_OPTIONS).astype(np.int64)
        self._pool = np.union1d(grid, np.flatnonzero(feasible))
        # Round the range inwards, but not for float error.
        ends = np.quantile(self._features[1], [0, 1]) + family.spacing * np.array([0.9, 0.1])
        self.whole = Part(*self.below(ends))

    def below(self, mu2: Floats) -> Floats:
        """Round down to the values that whole counts can give μ2."""
        spacing = self.family.spacing
        return self._origin + spacing * np.floor((mu2 - self._origin) / spacing)

    def solve(self, part: Part, best: float, mu2: float) -> tuple[float, Floats | None]:
        """Return a bound, and the shares of the slots that reach it if it is below ``best``.

        ``mu2`` is a guess of where the optimum lies.
        """
        limits, pool = self._limits(part), self._pool
        edges = [option + side for option, _, _ in part.splits for side in (0, 1)]
        pool = np.union1d(pool, np.array(edges, dtype=np.int64))
        bound, shares, touches = -np.inf, None, np.zeros(0)
        for _ in range(_ROUNDS):
            around = np.clip(mu2 + (part.high - part.low) * _AROUND, part.low, part.high)
            touches = np.union1d(touches, self.below(around))
            lines = self._lines(part, touches)
            costs = lines @ self._features[:, pool]
            unit = max(abs(best), 1e-6 * np.abs(costs).max()) or 1.0
            if (dual := _dual(costs / unit, limits[:, pool], best / unit + 1)) is None:
                break
            level, weights, prices, mix = dual
            priced = weights @ lines @ self._features + unit * prices @ limits
            if (bound := max(bound, float(priced.min()))) >= best:
                return bound, None
            settled = priced.min() >= unit * (level - _ACCURACY)
            if mix.sum() > 0.5:
                shares = np.zeros(len(priced))
                shares[pool] = mix / mix.sum()
                point = self._features @ shares
                mu2 = point[1]
                sharper = self._lines(part, self.below(point[1:2])) @ point
                settled &= sharper.max() <= unit * (level + _ACCURACY)
            if settled:
                break
            pool = np.union1d(pool, _dips(priced))
        return bound, shares

    def _lines(self, part: Part, touches: Floats) -> Floats:
        """Return linear functions of the moments that no design in the part falls below."""
        lines = []
        for linear, square in zip(self.objective.linear, self.objective.square, strict=True):
            # A chord is under a concave curve between its ends, and a convex one beyond them.
            a, b = np.array([[part.low], [part.high]])
            if square > 0:
                a, b = touches, touches + self.family.spacing
            lines.append(linear + square * np.column_stack([-a * b, a + b, 0 * a, 0 * a]))
        return np.vstack(lines)

    def _limits(self, part: Part) -> Floats:
        """Return rows whose product with the shares of any design in the part is at most 0."""
        family, mu2 = self.family, self._features[1]
        excess, order = family.steps - family.total / family.slots, np.arange(len(mu2))
        rows = [excess, -excess, part.low - mu2, mu2 - part.high]
        rows += [sign * ((order <= at) - n / family.slots) for at, sign, n in part.splits]
        largest = np.abs(rows).max(axis=1, keepdims=True)
        # A row that is all float error would be scaled into a real limit.
        return np.array(rows) / np.where(largest > 1e-12, largest, np.inf)


def _dual(costs: Floats, limits: Floats, cap: float) -> tuple[float, Floats, Floats, Floats] | None:
    """Maximise the least entry of ``weights @ costs + prices @ limits``, up to ``cap``.

    Returns that level, the weights, the prices and the primal shares; None if the solver fails.
    """
    lines, options = costs.shape
    groups = [1, lines, len(limits)]
    result = optimize.linprog(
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
    weights, prices = np.split(np.maximum(result.x[1:], 0), [lines])
    return result.x[0], weights / weights.sum(), prices, np.maximum(-result.ineqlin.marginals, 0)


def _dips(values: Floats) -> Ints:
    """Return the positions of the lowest local minima."""
    padded = np.pad(values, 1, constant_values=np.inf)
    dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    return dips[np.argsort(values[dips], kind="stable")[:_NEW_OPTIONS]]
