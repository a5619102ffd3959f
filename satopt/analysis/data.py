"""An experiment's data, in the order of its design's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.population.graph import neighbours_mean
from formulations.population.tables import read_treatment
from formulations.support.arithmetic import centred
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
    treated, seen : numpy.ndarray
        For every unit: whether it was treated, and whether it has an outcome.
    counts : numpy.ndarray
        The treated units in each cluster, seen or not.
    y, z, index : numpy.ndarray
        For the units seen: the outcome less its mean, the treatment and the cluster.
    shares : sparse matrix or None
        The row-normalised graph; None if the neighbours are the cluster-mates.
    outcomes, saturations : numpy.ndarray
        Each unit's outcome, 0 if it has none, and each cluster's saturation.
    """

    design: Design
    treated: Bools
    seen: Bools
    counts: Ints
    y: Floats
    z: Bools
    index: Ints
    shares: Sparse | None
    outcomes: Floats
    saturations: Floats

    @classmethod
    def of(
        cls, design: Design, assignment: Any, outcomes: Any, graph: Any, directed: bool
    ) -> "TrialData":
        """Match the arguments of `analyze` to each other, and check them."""
        layout = design.layout
        treated, rows = read_treatment(layout, assignment)
        counts = layout.sums(treated.astype(float)).astype(np.int64)
        saturations = matching.saturations(design, assignment, rows, counts)
        require_possible(design, treated, saturations)
        values = matching.outcome_values(layout, outcomes, assignment, rows)
        seen = ~np.isnan(values)
        require_both_arms(treated, seen)
        shares = matching.neighbour_shares(layout, graph, directed)
        y = centred(values[seen])
        observed = y, treated[seen], layout.index[seen]
        return cls(
            design, treated, seen, counts, *observed, shares, np.nan_to_num(values), saturations
        )

    @cached_property
    def probabilities(self) -> Floats:
        """The chance that a unit of each cluster is treated."""
        return self.design.probabilities.to_numpy()

    @cached_property
    def unit_probabilities(self) -> Floats:
        """The chance that each unit is treated, seen or not."""
        return self.design.group_probabilities()[self.design.groups.index]

    @cached_property
    def exposure(self) -> Floats:
        """The treated share of the neighbours of each unit seen. Unseen neighbours count."""
        return self.neighbours_mean(self.treated.astype(float))

    def neighbours_mean(self, values: Floats) -> Floats:
        """Average a value of every unit over the neighbours of each unit seen."""
        return neighbours_mean(self.design.layout, self.shares, values)[self.seen]

    def contrast(self, values: Floats) -> float:
        """Return the treated mean less the control mean, of a value of the units seen."""
        return float(values[self.z].mean() - values[~self.z].mean())
