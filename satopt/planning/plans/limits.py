"""Make sure that every draw of a candidate meets the user's constraints."""

import numbers
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from formulations import Constraint, Formulation, InterferenceMSE, RandomizedMoments, Smooth
from formulations.forms.region import Region
from formulations.population import Population
from formulations.support.errors import SolverError
from satopt.designs import BalancedDesign, Design
from satopt.planning.block_shares import BlockShares, in_blocks
from satopt.problem import Problem
from satopt.solvers import Program, moments
from satopt.solvers.moments.feasibility import MOST_DRIFT, TOTAL
from satopt.solvers.moments.limits import shared_limits

_POOL = 5000
_FEWEST_KEPT = 200


@dataclass(frozen=True, eq=False)
class Limits:
    """A population, how many of its units to treat, the constraints and the blocks."""

    population: Population
    treated: float
    constraints: tuple[Constraint, ...]
    blocks: pd.Series | None = None

    def problem(self, objective: Formulation) -> Problem:
        """Return the problem of minimising an objective within the limits."""
        return Problem(
            self.population, objective, treated=self.treated, constraints=self.constraints
        )

    def for_fixed_counts(self) -> Problem:
        """Return the problem of choosing counts, in which every block must get its share."""
        shares = () if self.blocks is None else (BlockShares(self.blocks),)
        return replace(self, constraints=(*self.constraints, *shares)).problem(InterferenceMSE())

    @cached_property
    def region(self) -> Region:
        """The limits, as solvers read them."""
        return self.problem(Smooth(lambda saturations: 0.0)).region

    def holds_for(self, design: Design) -> bool:
        """Return whether it is proved that every draw meets the constraints."""
        if not self.constraints or self.region.holds_throughout(*design.count_range()):
            return True
        if design.base is not None:
            kept = design.list_first_stages(0)
            listed = kept is not None and bool(self.region.meets_limits(kept.counts).all())
            return listed or self.holds_for(design.base)
        if any(restriction.shared is None for restriction in self.region.restrictions):
            return False
        if design.dealt_saturations is None:
            # The number treated is the only limit that is the same for all and is not a range.
            most, shared = design.most_treated(), shared_limits(self.region.restrictions)
            rest = self.region.without("rows").holds_throughout(*design.count_range())
            return rest and most is not None and most <= shared.most_treated
        program = Program(RandomizedMoments().form(self.region.setting), self.region)
        return set(moments.randomized_violations(program, design)) <= {TOTAL}

    @property
    def _is_count(self) -> bool:
        return isinstance(self.treated, numbers.Integral)

    def blocked(self, design: Design) -> Design:
        """Return the design inside the blocks, if there are any."""
        return in_blocks(self.population, design, self.blocks)

    def keeps_total(self, design: Design) -> bool:
        """Return whether it treats a count in every draw, or nearly a share on average."""
        total = self.region.total
        if self._is_count:
            return design.has_exact_total and round(design.expected_treated) == total
        arm = min(total, self.population.layout.n_units - total)
        return abs(design.expected_treated - total) <= max(MOST_DRIFT * arm, 0.5)

    def enforced(self, design: Design, seed: int) -> Design:
        """Return the design, or a uniform draw from those of its draws that meet the limits."""
        if self._is_count and not self.keeps_total(design):
            raise SolverError(
                f"They do not treat exactly {self.region.total:,} units in every draw. Give the "
                "number to treat as a share to allow that."
            )
        if self.holds_for(design):
            return design
        kept = np.flatnonzero(self.region.meets_limits(design.first_stages(_POOL, seed)))
        if len(kept) >= _FEWEST_KEPT:
            restricted = BalancedDesign(design, seed=seed, pool=_POOL, kept=kept)
            if self.keeps_total(restricted):
                return restricted
        raise SolverError("Too few of their draws meet the constraints and the total.")
