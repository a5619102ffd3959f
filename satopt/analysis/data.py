"""An experiment's data, in the order of its design's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.population import Population
from formulations.population.graph import neighbours_mean
from formulations.population.tables import read_treatment
from formulations.support import checks
from formulations.support.arithmetic import centred
from formulations.support.errors import InputError
from formulations.support.foreign import as_frame
from formulations.support.typing import Bools, Floats, Ints, Sparse
from satopt.analysis import matching
from satopt.analysis.attrition import require_both_arms
from satopt.analysis.support import require_possible
from satopt.designs import Design


@dataclass(frozen=True, eq=False)
class TrialData:
    """A design, the assignment that it drew, and what was observed.

    Attributes
    ----------
    design : Design
    treated, measured, seen : numpy.ndarray
        For every unit, eligible or not: whether it was treated, whether it was to have an
        outcome, and whether it has one that counts.
    counts, saturations : numpy.ndarray
        For each of the design's clusters: its treated units, seen or not, and its saturation.
    shares : sparse matrix or None
        The row-normalised graph; None if the neighbours are the cluster-mates.
    outcomes : numpy.ndarray
        Each unit's outcome, or 0 if it is not seen.
    notes : tuple of str
    """

    design: Design
    treated: Bools
    measured: Bools
    seen: Bools
    counts: Ints
    saturations: Floats
    shares: Sparse | None
    outcomes: Floats
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        design: Design,
        assignment: Any,
        outcomes: Any,
        population: Population | None,
        graph: Any,
        directed: bool,
    ) -> "TrialData":
        """Match the arguments of `analyze` to each other, and check them."""
        layout, everyone = design.layout, design.layout.everyone
        assignment = as_frame(assignment)
        treated, rows = read_treatment(everyone, assignment)
        counts = layout.sums(treated[layout.unit_rows]).astype(np.int64)
        notes: list[str] = []
        saturations = matching.saturations(design, assignment, rows, counts, notes)
        require_possible(design, treated, saturations)
        values = matching.outcome_values(everyone, outcomes, assignment, rows, notes)
        measured = matching.measured_units(design, population, notes)
        if (extra := ~measured & ~np.isnan(values)).any():
            notes.append(
                f"The outcomes of {extra.sum():,} units that were not to be measured are left out: "
                f"{checks.listing(design.units[extra])}. The effects are those on the other units."
            )
        seen = measured & ~np.isnan(values)
        if (compared := measured & design.eligible).any():
            require_both_arms(treated[compared], seen[compared])
        elif not seen.any():
            raise InputError(
                "No measured unit has an outcome. Give the outcomes of unit "
                f"{checks.listing(design.units[measured])}."
            )
        shares = matching.neighbour_shares(everyone, graph, directed)
        values = np.where(seen, values, 0.0)
        return cls(design, treated, measured, seen, counts, saturations, shares, values, (*notes,))

    @cached_property
    def y(self) -> Floats:
        """The outcomes of the units seen, less their mean."""
        return centred(self.outcomes[self.seen])

    @cached_property
    def z(self) -> Bools:
        """Their treatments."""
        return self.treated[self.seen]

    @cached_property
    def index(self) -> Ints:
        """Their `clusters`."""
        return self.clusters[self.seen]

    @cached_property
    def clusters(self) -> Ints:
        """Each unit's cluster. The design's come first, then those with nobody eligible."""
        layout = self.design.layout
        idle = ~layout.to_all_clusters(np.ones(len(layout.sizes), bool))
        return np.argsort(np.argsort(idle, kind="stable"))[layout.everyone.index]

    @cached_property
    def blocks(self) -> Ints | None:
        """The block of each of those clusters. The ones with nobody eligible form their own."""
        if (labels := self.design.block_labels()) is None:
            return None
        return np.pad(labels.factorize()[0] + 1, (0, self.clusters.max() + 1 - len(labels)))

    @cached_property
    def probabilities(self) -> Floats:
        """The chance that a unit of each cluster is treated."""
        return self.design.probabilities.to_numpy()

    @cached_property
    def unit_probabilities(self) -> Floats:
        """The chance that each unit is treated, seen or not."""
        design = self.design
        return design.layout.to_all_units(design.group_probabilities()[design.groups.index])

    @cached_property
    def exposure(self) -> Floats:
        """The treated share of the neighbours of each unit seen. Unseen neighbours count."""
        return self.neighbours_mean(self.treated.astype(float))

    @cached_property
    def full_exposure(self) -> Floats:
        """What `exposure` would be if all the eligible were treated."""
        return self.neighbours_mean(1.0 * self.design.eligible).round(12)

    def neighbours_mean(self, values: Floats) -> Floats:
        """Average a value of every unit over the neighbours of each unit seen."""
        return neighbours_mean(self.design.layout.everyone, self.shares, values)[self.seen]

    def contrast(self, values: Floats) -> float:
        """Return the treated mean less the control mean, of a value of the units seen."""
        return float(values[self.z].mean() - values[~self.z].mean())
