"""The best design and the best bound found so far."""

import math
from typing import Any

from formulations.support.typing import Floats, Ints
from satopt.solvers.base import relative_gap
from satopt.solvers.program import Program


class Incumbent:
    """Keeps counts only after checking them against the program itself."""

    def __init__(self, program: Program, counts: Any, bound: float = -math.inf) -> None:
        self.program, self.counts = program, counts
        self.value = math.inf if counts is None else program.value(counts / program.sizes)
        self.bound = max(bound, program.form.floor)

    @property
    def gap(self) -> float:
        """The proved relative gap."""
        return relative_gap(self.value, self.bound)

    @property
    def saturations(self) -> Floats | None:
        """The best design's, if there is one yet."""
        return None if self.counts is None else self.counts / self.program.sizes

    def offer(self, counts: Ints | None) -> None:
        """Keep these counts if they are feasible and better."""
        if counts is None or not self.program.region.contains(counts):
            return
        if (value := self.program.value(counts / self.program.sizes)) < self.value:
            self.counts, self.value = counts, value

    def prove(self, bound: float) -> None:
        """Keep this lower bound if it is higher."""
        if bound > self.bound:
            self.bound = bound
