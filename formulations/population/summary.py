"""What stands in for the units in a population that is known only by its clusters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from formulations.population.layout import Layout
from formulations.population.links import Between
from formulations.population.statistics import Statistics
from formulations.population.summary_tables import read_edge_counts
from formulations.support import checks
from formulations.support.arithmetic import ratio
from formulations.support.errors import InputError
from formulations.support.typing import Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class Summary:
    """The spread inside each cluster, and the links between clusters.

    Edge counts are read as the graph in which every unit of a cluster has the same share of its
    neighbours in each cluster, spread evenly over that cluster's units. The moments are exact
    for that graph, in which no sum over the edges varies inside a cluster.

    Attributes
    ----------
    sizes : numpy.ndarray
    covariance : numpy.ndarray, M by 2 by 2
        Of the baseline and the direct effect inside each cluster.
    shares : sparse, M by M, or None
        The mean share of a unit's neighbours that is in each cluster; None for cluster-mates.
    """

    sizes: Ints
    covariance: Floats
    shares: Sparse | None

    @classmethod
    def of(
        cls, layout: Layout, values: Mapping[str, Floats], edges: Any, directed: bool
    ) -> tuple["Summary", list[str]]:
        """Return the summary of some columns and edge counts, and notes on what it assumes."""
        entries = [values[k] for k in ("variance", "covariance", "covariance", "direct_variance")]
        covariance = (np.stack(entries, axis=1) * (layout.sizes > 1)[:, None]).reshape(-1, 2, 2)
        if edges is not None:
            counts = read_edge_counts(edges, layout, directed)
            per_edge = ratio(1 - values["isolated"] / layout.sizes, counts.sum(axis=1))
            shares = sparse.diags_array(per_edge) @ counts
            return cls(layout.sizes, covariance, shares), _assumptions(layout, counts)
        if values["isolated"].any():
            raise InputError(
                "isolated counts units with no neighbour, but without edges all cluster-mates are "
                "neighbours. Pass edges, or isolated=0."
            )
        return cls(layout.sizes, covariance, None), []

    def after(self, changes: Mapping[str, Any]) -> "Summary":
        """Return the summary once some of a population's arguments have changed."""
        # As on any population, one number is every unit's value, and so has no spread.
        varies = [not checks.is_scalar(changes.get(name)) for name in ("baseline", "direct")]
        shares = None if "graph" in changes else self.shares
        return replace(self, covariance=self.covariance * np.outer(varies, varies), shares=shares)

    @property
    def neighbour_shares(self) -> Sparse:
        """``shares``, also where the neighbours are the cluster-mates."""
        if self.shares is None:
            return sparse.diags_array((self.sizes > 1).astype(float), format="csr")
        return self.shares

    def statistics(self, baseline: Floats, direct: Floats, spillover: Floats) -> Statistics:
        """Return what the exact moments need, given each cluster's three means."""
        sizes, m = self.sizes, len(self.sizes)
        received = sparse.diags_array(sizes * spillover) @ self.neighbour_shares  # Cᵀ T C
        sums = [self._centred_sums(baseline), self._centred_sums(direct)]
        gram = np.zeros((m, 4, 4))
        gram[:, :2, :2] = sizes[:, None, None] * self.covariance
        inside = 2 * received.diagonal()
        strength = (received + received.T - sparse.diags_array(inside)).tocsr()
        strength.eliminate_zeros()
        between = None
        if strength.nnz:
            no_pairs, no_units = sparse.csr_array((m, m)), sparse.csr_array((0, m))
            between = Between(strength, no_pairs, no_units, np.zeros(0, dtype=int), sizes)
        totals = np.stack([*sums, received.sum(axis=1)], axis=1)
        return Statistics(sizes, totals, gram, {}, inside, np.zeros(m), between)

    def _centred_sums(self, means: Floats) -> Floats:
        shifted = means - means[0]  # so that a large common level costs no digits
        return self.sizes * (shifted - np.average(shifted, weights=self.sizes))

    def facts(self) -> dict[str, Any]:
        """Return what a population prints about its edge counts, if it has any."""
        if self.shares is None:
            return {}
        inside, everywhere = self.sizes @ self.shares.diagonal(), self.sizes @ self.shares
        return {
            "neighbours": "from edge counts",
            "share of them in a unit's own cluster": float(ratio(inside, everywhere.sum())),
        }


def _assumptions(layout: Layout, counts: Sparse) -> list[str]:
    notes = [
        "Edges are taken as spread evenly over each cluster's units, so errors under "
        "interference are approximate. Evaluate the design on the units if you can."
    ]
    if not counts.diagonal().any():
        notes.append("edges counts no edge inside a cluster. If there are any, add them.")
    if (alone := counts.sum(axis=1) == 0).any():
        names = checks.listing(layout.labels[alone])
        notes.append(f"Cluster {names} has no neighbour in edges, and so no spillover.")
    return notes
