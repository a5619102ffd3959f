"""An experiment's data, in the order of its design's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.population.graph import neighbours_mean
from formulations.support.arithmetic import centred
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Floats, Ints, Sparse
from satopt.analysis import matching
from satopt.analysis.support import require_possible
from satopt.designs import Design


@dataclass(frozen=True, eq=False)
class Fielded:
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
    """

    design: Design
    treated: Bools
    seen: Bools
    counts: Ints
    y: Floats
    z: Bools
    index: Ints
    shares: Sparse | None

    @classmethod
    def of(
        cls, design: Design, assignment: Any, outcomes: Any, graph: Any, directed: bool
    ) -> "Fielded":
        """Match the arguments of `analyze` to each other, and check them."""
        layout = design.layout
        treated, rows = matching.treatment(layout, assignment)
        counts = layout.sums(treated.astype(float)).astype(np.int64)
        require_possible(design, counts)
        values = matching.outcome_values(layout, outcomes, assignment, rows)
        seen = ~np.isnan(values)
        for arm, members in (("treated", treated), ("control", ~treated)):
            if not seen[members].any():
                raise InputError(f"No {arm} unit has an outcome. Give outcomes for both arms.")
        shares = matching.neighbour_shares(layout, graph, directed)
        y = centred(values[seen])
        return cls(design, treated, seen, counts, y, treated[seen], layout.index[seen], shares)

    @cached_property
    def probabilities(self) -> Floats:
        """The chance that a unit of each cluster is treated."""
        return self.design.probabilities.to_numpy()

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
