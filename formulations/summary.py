"""A population known only by a few figures for each cluster."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from formulations import checks
from formulations.errors import InputError
from formulations.moments.links import Between, ratio
from formulations.moments.statistics import Statistics
from formulations.population import EFFECTS, Population
from formulations.summary_tables import read_clusters, read_edge_counts
from formulations.typing import Floats, Sparse, override
from formulations.uncertainty import Uncertainty


class Summary(Population):
    """What `Population.from_summary` returns. Its three effects are cluster means.

    Edge counts are read as the graph in which every unit of a cluster has the same share of its
    neighbours in each cluster, spread evenly over that cluster's units. The moments are exact
    for that graph, in which no sum over the edges varies inside a cluster.
    """

    _covariance: Floats  # M by 2 by 2: of the baseline and the direct effect inside each cluster
    _shares: Sparse | None  # M by M: the mean share of a unit's neighbours that is in each cluster

    def __init__(
        self,
        table: Any,
        cluster: str,
        columns: Mapping[str, Any],
        edges: Any,
        directed: bool,
        uncertainty: Uncertainty | None,
    ) -> None:
        layout, values = read_clusters(table, cluster, columns)
        entries = [values[k] for k in ("variance", "covariance", "covariance", "direct_variance")]
        covariance = np.stack(entries, axis=1) * (layout.sizes > 1)[:, None]
        vars(self).update(layout=layout, network=None, _covariance=covariance.reshape(-1, 2, 2))
        shares = None
        notes: list[str] = []
        if edges is not None:
            counts = read_edge_counts(edges, layout, directed)
            shares, notes = self._spread(counts, values["isolated"])
        elif values["isolated"].any():
            raise InputError(
                "isolated counts units with no neighbour, but without edges all cluster-mates are "
                "neighbours. Pass edges, or isolated=0."
            )
        vars(self)["_shares"] = shares
        effects = {name: values[name] for name in ("direct", "spillover")}
        self._set(
            {"baseline": values["mean"], **effects, "uncertainty": uncertainty, "notes": notes}
        )

    def _spread(self, counts: Sparse, isolated: Floats) -> tuple[Sparse, list[str]]:
        """Turn edge counts into shares, and say what that assumes."""
        degrees = counts.sum(axis=1)
        notes = [
            "Edges are taken as spread evenly over each cluster's units, so errors under "
            "interference are approximate. Evaluate the design on the units if you can."
        ]
        if not counts.diagonal().any():
            notes.append("edges counts no edge inside a cluster. If there are any, add them.")
        if not degrees.all():
            alone = checks.listing(self.labels[degrees == 0])
            notes.append(f"Cluster {alone} has no neighbour in edges, and so no spillover.")
        return sparse.diags_array(ratio(1 - isolated / self.sizes, degrees)) @ counts, notes

    @override
    def _set(self, values: dict[str, Any]) -> None:
        state, rest = vars(self), dict(values)
        for at, name in enumerate(EFFECTS):
            if name in rest:
                given = rest.pop(name)
                state[name] = self.layout.per_cluster(given, name)
                if checks.is_scalar(given):  # as on any population, every unit gets that value
                    kept = np.arange(2) != at
                    state["_covariance"] = self._covariance * np.outer(kept, kept)
        if "graph" in rest and rest["graph"] is None:
            state.update(_shares=None)
        super()._set(rest)

    @property
    def _neighbour_shares(self) -> Sparse:
        if self._shares is None:
            return sparse.diags_array((self.sizes > 1).astype(float), format="csr")
        return self._shares

    @property
    @override
    def total_effect(self) -> float:
        felt = self.spillover * self._neighbour_shares.sum(axis=1)
        return float(np.average(self.direct + felt, weights=self.sizes))

    @override
    def _statistics(self, spillover: Floats) -> Statistics:
        sizes, m = self.sizes, len(self.sizes)
        received = sparse.diags_array(sizes * spillover) @ self._neighbour_shares  # Cᵀ T C
        sums = [self._centred_sums(self.baseline), self._centred_sums(self.direct)]
        gram = np.zeros((m, 4, 4))
        gram[:, :2, :2] = sizes[:, None, None] * self._covariance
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

    @override
    def _title(self) -> str:
        return f"{super()._title()}, from a summary"

    @override
    def _neighbours(self) -> dict[str, Any]:
        if self._shares is None:
            return super()._neighbours()
        inside, everywhere = self.sizes @ self._shares.diagonal(), self.sizes @ self._shares
        return {
            "neighbours": "from edge counts",
            "share of them in a unit's own cluster": float(ratio(inside, everywhere.sum())),
        }
