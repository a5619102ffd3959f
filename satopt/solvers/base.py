"""What a solver is, what it is told and what it returns."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

from formulations.support.typing import Ints
from satopt.designs import Design
from satopt.solvers.clock import Clock
from satopt.solvers.program import Program

OPTIMAL_GAP = 1e-3
DEFAULT_GAP = 1e-5


@dataclass(frozen=True, eq=False)
class SolverOptions:
    """How to run one solver.

    Attributes
    ----------
    seed, n_jobs : int
    clock : Clock
        ``clock.left`` is the seconds left, and ``clock.expired`` whether to stop.
    start : numpy.ndarray or None
        The best feasible counts known so far.
    bound : float
        The best lower bound proved so far.
    gap : float
        A proved relative gap at which to stop.
    """

    seed: int = 0
    n_jobs: int = 1
    clock: Clock = field(default_factory=Clock)
    start: Ints | None = None
    bound: float = -math.inf
    gap: float = DEFAULT_GAP

    def part(self, share: float) -> "SolverOptions":
        """Return the same options with only this share of the time left."""
        return replace(self, clock=self.clock.part(share))


@dataclass(frozen=True, eq=False)
class SolverResult:
    """What a solver found. satopt rounds it, repairs it and recomputes its value.

    Attributes
    ----------
    saturations : array-like, optional
        One per cluster; they need not give whole counts. None if the solver found nothing.
    bound : float
        A lower bound on the objective that the solver has proved.
    timed_out : bool
        Whether the time limit stopped it.
    note : str
    design : Design, optional
        In place of ``saturations``, for a randomized program.
    """

    saturations: Any = None
    bound: float = -math.inf
    timed_out: bool = False
    note: str = ""
    design: Design | None = None


@runtime_checkable
class Solver(Protocol):
    """Anything with a ``name`` and a `solve` method.

    A solver that cannot take a program raises `SolverError` with the reason.
    """

    name: str

    def solve(self, program: Program, options: SolverOptions) -> SolverResult:
        """Return a `SolverResult`, or just the saturations."""
        ...


def relative_gap(value: float, bound: float) -> float:
    """Return (value − bound) / |value|: 0 where they meet, infinite where it is not defined."""
    if bound >= value:
        return 0.0
    return (value - bound) / abs(value) if value and math.isfinite(value) else math.inf
