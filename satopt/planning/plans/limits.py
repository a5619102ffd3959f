"""Make sure that every draw of a candidate meets the user's constraints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations import Constraint, Formulation, RandomizedMoments, Smooth
from formulations.forms.region import Region
from formulations.population import Population
from formulations.support.errors import SolverError
from satopt.designs import BalancedDesign, Design
from satopt.problem import Problem
from satopt.solvers import Program, moments
from satopt.solvers.moments.feasibility import MOST_DRIFT, TOTAL
from satopt.solvers.moments.limits import shared_limits

_POOL = 5000
_FEWEST_KEPT = 200


@dataclass(frozen=True, eq=False)
class Limits:
    """A population, how many of its units to treat, and the constraints."""

    population: Population
    treated: float
    constraints: tuple[Constraint, ...]

    def problem(self, objective: Formulation) -> Problem:
        """Return the problem of minimising an objective within the limits."""
        return Problem(
            self.population, objective, treated=self.treated, constraints=self.constraints
        )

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

    def keeps_total(self, design: Design) -> bool:
        """Return whether the mean number treated is near enough to the one asked for."""
        total = self.region.total
        arm = min(total, self.population.layout.n_units - total)
        return abs(design.expected_treated - total) <= max(MOST_DRIFT * arm, 0.5)

    def enforced(self, design: Design, seed: int) -> Design:
        """Return the design, or a uniform draw from those of its draws that meet the limits."""
        if self.holds_for(design):
            return design
        kept = np.flatnonzero(self.region.meets_limits(design.first_stages(_POOL, seed)))
        if len(kept) >= _FEWEST_KEPT:
            restricted = BalancedDesign(design, seed=seed, pool=_POOL, kept=kept)
            if self.keeps_total(restricted):
                return restricted
        raise SolverError("Too few of their draws meet the constraints and the total.")
