"""Make sure that every draw of a candidate meets the user's constraints."""

import numbers
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from formulations import Constraint, Formulation, RandomizedMoments, Smooth
from formulations.forms.region import Region
from formulations.population import Population
from formulations.support.errors import SolverError
from formulations.support.typing import Ints
from satopt.designs import BalancedDesign, Design
from satopt.planning.block_shares import BlockShares, in_blocks
from satopt.planning.plans.extremes import rows_hold, total_range
from satopt.problem import Problem
from satopt.solvers import Program, moments
from satopt.solvers.moments.feasibility import MOST_DRIFT, TOTAL

NO_OBJECTIVE = Smooth(lambda saturations: 0.0)

_POOL = 5000
_FEWEST_KEPT, _AMPLY_KEPT = 200, 1000
_LARGEST_POOL, _MOST_CELLS = 200_000, 10_000_000


@dataclass(frozen=True, eq=False)
class Limits:
    """A population, how many of its units to treat, the constraints and the blocks.

    ``totals`` is the range that the user allowed, if ``treated`` was chosen from one.
    """

    population: Population
    treated: float
    constraints: tuple[Constraint, ...]
    blocks: pd.Series | None = None
    totals: tuple[int, int] | None = None

    def problem(self, objective: Formulation) -> Problem:
        """Return the problem of minimising an objective within the limits."""
        return Problem(
            self.population, objective, treated=self.treated, constraints=self.constraints
        )

    def for_fixed_counts(self, objective: Formulation = NO_OBJECTIVE) -> Problem:
        """Return the problem of choosing counts, in which every block must get its share."""
        shares = () if self.blocks is None else (BlockShares(self.blocks),)
        return replace(self, constraints=(*self.constraints, *shares)).problem(objective)

    @cached_property
    def region(self) -> Region:
        """The limits, as solvers read them."""
        return self.problem(NO_OBJECTIVE).region

    def for_permuting(self) -> "Limits":
        """Return these limits without the constraints that tell one cluster from another."""
        pairs = zip(self.constraints, self.region.restrictions, strict=True)
        return replace(self, constraints=tuple(c for c, r in pairs if r.shared is not None))

    def holds_for(self, design: Design) -> bool:
        """Return whether it is proved that every draw meets the constraints."""
        if not self.constraints or self.region.holds_throughout(*design.count_range()):
            return True
        if design.base is not None:
            kept = design.list_first_stages(0)
            listed = kept is not None and bool(self.region.meets_limits(kept.counts).all())
            return listed or self.holds_for(design.base)
        rest = self.region.without("rows")
        return rows_hold(design, self.region.rows) and (
            rest.holds_throughout(*design.count_range()) or self._holds_before_rounding(design)
        )

    def _holds_before_rounding(self, design: Design) -> bool:
        """Read the limits that all clusters share as any randomized design does."""
        setting, given = self.region.setting, self.region.restrictions
        own = Region(setting, tuple(r for r in given if r.shared is None)).without("rows")
        if design.dealt_saturations is None or not own.holds_throughout(*design.count_range()):
            return False
        shared = Region(setting, tuple(r for r in given if r.shared is not None))
        program = Program(RandomizedMoments().form(setting), shared)
        return set(moments.randomized_violations(program, design)) <= {TOTAL}

    @property
    def _every_total(self) -> tuple[int, int] | None:
        """The fewest and the most that a draw may treat; None for a share."""
        is_count = isinstance(self.treated, numbers.Integral)
        return (self.region.total, self.region.total) if is_count else self.totals

    def blocked(self, design: Design) -> Design:
        """Return the design inside the blocks, if there are any."""
        return in_blocks(self.population, design, self.blocks)

    def keeps_total(self, design: Design) -> bool:
        """Return whether it keeps to a count or a range in every draw, or a share on average."""
        if self._every_total is not None:
            fewest, most = total_range(design)
            return self._every_total[0] <= fewest and most <= self._every_total[1]
        total = self.region.total
        arm = min(total, self.population.layout.n_units - total)
        return abs(design.expected_treated - total) <= max(MOST_DRIFT * arm, 0.5)

    def enforced(self, design: Design, seed: int) -> Design:
        """Return the design, or a uniform draw from those of its draws that meet the limits."""
        holds = self.holds_for(design)
        if holds and (self._every_total is None or self.keeps_total(design)):
            return design
        pool, kept = _POOL, self._allowed(design, _POOL, seed, holds)
        largest = min(_LARGEST_POOL, _MOST_CELLS // len(design.groups.sizes))
        # The fewer draws are kept, the more the units' probabilities differ by chance.
        if len(kept) * largest >= _FEWEST_KEPT * _POOL and len(kept) < _AMPLY_KEPT:
            pool = max(min(_AMPLY_KEPT * _POOL // len(kept), largest), _POOL)
            kept = self._allowed(design, pool, seed, holds)
        if len(kept) >= _FEWEST_KEPT:
            restricted = BalancedDesign(design, seed=seed, pool=pool, kept=kept)
            if self.keeps_total(restricted):
                return restricted
        if holds and self.totals is None:
            raise SolverError(
                f"Too few of their draws treat exactly {self.region.total:,} units. Give the "
                "number to treat as a share, which need only be met on average."
            )
        raise SolverError("Too few of their draws meet the constraints and the total.")

    def _allowed(self, design: Design, pool: int, seed: int, holds: bool) -> Ints:
        """Return the rows of a pool that meet the total, and the constraints unless all do."""
        counts, (low, high) = design.first_stages(pool, seed), self._every_total or (0, np.inf)
        rows = np.flatnonzero((counts.sum(axis=1) >= low) & (counts.sum(axis=1) <= high))
        return rows if holds else rows[self.region.meets_limits(counts[rows])]
