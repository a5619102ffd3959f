"""The units, their clusters, their neighbours and the guesses about their outcomes."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from formulations.population.covariates import Covariates, read_covariates
from formulations.population.eligibility import filled, read_roles
from formulations.population.from_dask import summarise
from formulations.population.graph import Network
from formulations.population.ids import are_blank, first_index
from formulations.population.layout import Layout
from formulations.population.model import OutcomeModel
from formulations.population.summary import Summary
from formulations.population.summary_tables import read_clusters
from formulations.population.uncertainty import Uncertainty, drift
from formulations.support import checks
from formulations.support.display import Tabular, facts
from formulations.support.errors import InputError
from formulations.support.missing_codes import warn_of_codes
from formulations.support.typing import Bools, Floats, override

EFFECTS = ("baseline", "direct", "spillover")


class Population(OutcomeModel, Tabular):
    """Units in clusters, with outcomes ``baseline + direct * treated + spillover * exposure``.

    A unit's exposure is the weighted share of its neighbours that is treated. A unit with no
    neighbour has no spillover, in its outcome or in the total effect. Populations are immutable.

    Parameters
    ----------
    clusters : array-like
        One cluster label per unit. Clusters may have any sizes.
    baseline, direct, spillover : float or array-like
        One number, or one per unit. A Series or a mapping is matched by unit id.
    graph : sparse matrix, networkx graph or DataFrame, optional
        A matrix is in unit order, and ``graph[i, k] > 0`` means that k's treatment reaches i.
        A networkx graph, a square DataFrame, or a table with the columns ``source``, ``target``
        and optionally ``weight``, is matched by id. Self-loops do not count. With no graph, a
        unit's neighbours are its cluster-mates.
    units : array-like, optional
        The unit ids. By default the index of the first Series given, else 0 to N - 1.
    uncertainty : Uncertainty, optional
        How wrong the guesses may be. By default it is estimated from ``previous``, as
        `Uncertainty.from_history` does, and otherwise the guesses are taken as exact.
    directed : bool
        Whether a row of an edge table means only that its source names its target as a
        neighbour. Matrices and networkx graphs carry their own direction.
    previous : array-like, optional
        The outcome one period before the baseline. It may have gaps.
    covariates : DataFrame, optional
        Numeric or categorical columns by unit id, for `Regression`. It may have gaps.
    eligible : array-like of bool, optional
        Who can be treated; by default everyone. The rest are never treated, but are still
        neighbours. Sizes, saturations and the number treated count the eligible.
    measured : array-like of bool, optional
        Whose outcome will be collected; by default the eligible. Estimators and estimands are
        over these. The rest need no baseline.

    Attributes
    ----------
    baseline, direct, spillover : numpy.ndarray
        One read-only value per unit.
    previous : numpy.ndarray or None
        NaN where it is missing.
    uncertainty : Uncertainty
    layout, everyone : Layout
        The eligible units, which designs work on, and all units, which the arrays follow.
    """

    previous: Floats | None = None
    _covariates: pd.DataFrame | None = None
    _stated_uncertainty: Uncertainty | None = None
    _notes: tuple[str, ...] = ()
    _gaps: Mapping[str, Bools] = MappingProxyType({})

    def __init__(
        self,
        clusters: Any,
        *,
        baseline: Any = 0,
        direct: Any = 0,
        spillover: Any = 0,
        graph: Any = None,
        units: Any = None,
        uncertainty: Uncertainty | None = None,
        directed: bool = False,
        previous: Any = None,
        covariates: Any = None,
        eligible: Any = None,
        measured: Any = None,
    ) -> None:
        if units is None:
            units = first_index(clusters, baseline, direct, spillover)
        vars(self)["layout"] = _labelled(clusters, units)
        effects = dict(zip(EFFECTS, (baseline, direct, spillover), strict=True))
        known = {"previous": previous, "covariates": covariates, "uncertainty": uncertainty}
        who = {"eligible": eligible, "measured": measured}
        self._set({**effects, "graph": graph, "directed": directed, **known, **who})
        columns = {"baseline": self.baseline, "previous": self.previous}
        if self._covariates is not None:
            columns |= dict(self._covariates.select_dtypes("number").items())
        for name, column in columns.items():
            if column is not None:
                warn_of_codes(checks.floats(column, name), str(name))

    def _set(self, values: dict[str, Any]) -> None:
        state, everyone = vars(self), self.everyone
        if values.keys() & {"eligible", "measured"}:
            eligible = values.get("eligible", self.eligible)
            measured = values.get("measured", self.layout.surveyed)
            state["layout"] = read_roles(everyone, eligible, measured)
        self._set_effects(values)
        if "graph" in values:
            graph, directed = values["graph"], values.get("directed", False)
            state["network"] = None if graph is None else Network.of(graph, self.units, directed)
        state["layout"] = self.layout.with_graph(self.network is not None)
        for name, key, read in (
            ("previous", "previous", partial(everyone.with_gaps, name="previous")),
            ("covariates", "_covariates", partial(read_covariates, everyone)),
            ("uncertainty", "_stated_uncertainty", _as_uncertainty),
        ):
            if name in values:
                state[key] = None if values[name] is None else read(values[name])
        state["uncertainty"] = self._stated_uncertainty or self.history or Uncertainty()
        if "notes" in values:
            state["_notes"] = tuple(values["notes"])

    def _set_effects(self, values: dict[str, Any]) -> None:
        state, everyone, gaps = vars(self), self.everyone, dict(self._gaps)
        if self._summary is not None:
            state["_summary"] = self._summary.after(values)
        for name in EFFECTS:
            if name in values:
                gaps.pop(name, None)
                if self._summary is not None:
                    state[name] = everyone.per_cluster(values[name], name)
                elif self.measures_all:
                    state[name] = everyone.per_unit(values[name], name)
                else:
                    state[name] = everyone.with_gaps(values[name], name)
                    gaps[name] = np.isnan(state[name])
            if name in gaps and (lacking := gaps[name] & self.measured).any():
                raise InputError(
                    f"{name} is missing for unit {checks.listing(self.units[lacking])}, whose "
                    "outcome will be measured. Give it a value, or leave it out of measured=."
                )
            if name in gaps and name in values:
                state[name] = filled(everyone, state[name])
        state["_gaps"] = gaps

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Population is immutable. Use population.replace({name}=...).")

    @classmethod
    def from_potential_outcomes(
        cls, clusters: Any, y0: Any, y1: Any, *, uncertainty: Uncertainty | None = None
    ) -> "Population":
        """Build a population with no interference.

        Parameters
        ----------
        clusters : array-like
            One cluster label per unit.
        y0, y1 : array-like
            Each unit's outcome without and with treatment.
        uncertainty : Uncertainty, optional
        """
        base = Population(clusters, units=first_index(clusters, y0, y1), uncertainty=uncertainty)
        untreated, treated = base.layout.per_unit(y0, "y0"), base.layout.per_unit(y1, "y1")
        return base.replace(baseline=untreated, direct=treated - untreated)

    @classmethod
    def from_icc(
        cls,
        clusters: int,
        cluster_size: int,
        icc: float,
        *,
        sd: float = 1,
        direct: Any = 0,
        spillover: Any = 0,
    ) -> "Population":
        """Build equal clusters whose outcomes are known only by their variance and their ICC.

        Those two become the uncertainty. Units and clusters are numbered from 0.

        Parameters
        ----------
        clusters, cluster_size : int
        icc : float
            The intraclass correlation: the share of the variance that is between clusters.
        sd : float, default 1
            The outcome's standard deviation.
        direct, spillover : float, default 0
        """
        count, size = (
            checks.whole(clusters, "clusters", 1),
            checks.whole(cluster_size, "cluster_size", 1),
        )
        icc, sd = checks.correlation(icc, "icc"), checks.positive(sd, "sd")
        doubt = Uncertainty(sd * np.sqrt(icc), sd * np.sqrt(1 - icc))
        index = np.repeat(np.arange(count), size)
        return Population(index, direct=direct, spillover=spillover, uncertainty=doubt)

    @classmethod
    def from_summary(
        cls,
        table: pd.DataFrame,
        *,
        edges: pd.DataFrame | None = None,
        cluster: str = "cluster",
        size: Any = "size",
        mean: Any = "mean",
        variance: Any = "variance",
        direct: Any = None,
        spillover: Any = None,
        direct_variance: Any = None,
        covariance: Any = None,
        isolated: Any = None,
        directed: bool = False,
        uncertainty: Uncertainty | None = None,
    ) -> "Population":
        """Build a population from one row per cluster, in memory that does not grow with units.

        It can be solved and evaluated, but has no units to assign or simulate. Its ``baseline``,
        ``direct`` and ``spillover`` hold one mean per cluster. Without ``edges`` it is exact if
        the spillover is the same for all units of a cluster.

        Each argument from ``size`` to ``isolated`` is a column's name, a number or a mapping by
        label. None means the column of the argument's own name if there is one, else 0.

        Parameters
        ----------
        table : DataFrame
        edges : DataFrame, optional
            The columns ``source``, ``target`` and ``count``: the number of edges between two
            clusters, or inside one. Rows add up. The edges are taken as spread evenly over the
            units, which is an approximation. By default a unit's neighbours are its cluster-mates.
        cluster : str
            The column, or the index, that holds the labels.
        size, mean, variance
            The number of units, and their baseline's mean and sample variance (divisor size - 1).
        direct, spillover
            The mean effects.
        direct_variance, covariance
            The direct effect's sample variance, and its sample covariance with the baseline.
        isolated
            The number of units with no neighbour; only with ``edges``.
        directed : bool
            Whether a row of ``edges`` counts only neighbours that the source's units name.
        uncertainty : Uncertainty, optional
        """
        columns = {
            "size": size,
            "mean": mean,
            "variance": variance,
            "direct": direct,
            "spillover": spillover,
            "direct_variance": direct_variance,
            "covariance": covariance,
            "isolated": isolated,
        }
        layout, values = read_clusters(table, cluster, columns)
        summary, notes = Summary.of(layout, values, edges, directed)
        population = object.__new__(Population)
        vars(population).update(layout=layout, network=None, _summary=summary)
        effects = dict(zip(EFFECTS, map(values.get, ("mean", *EFFECTS[1:])), strict=True))
        population._set({**effects, "uncertainty": uncertainty, "notes": notes})
        return population

    @classmethod
    def from_dask(
        cls,
        units: Any,
        edges: Any = None,
        *,
        unit: str | Sequence[str] | None = "unit",
        cluster: str | Sequence[str] = "cluster",
        baseline: str | float = 0,
        direct: str | float = 0,
        spillover: str | float = 0,
        directed: bool = False,
        uncertainty: Uncertainty | None = None,
    ) -> "Population":
        """Build a summary, as `from_summary` does, from Dask DataFrames of any size.

        If the spillover is the same for all units of a cluster, the bias is exact, and without
        ``edges`` so is the variance. Its ``notes`` say what is approximate, and count the
        self-loops and repeated edges. `assign_dask` draws its designs.

        Parameters
        ----------
        units : dask.dataframe.DataFrame
            One row per unit.
        edges : dask.dataframe.DataFrame, optional
            The columns ``source``, ``target`` and optionally ``weight``. Ids are compared as text.
            By default a unit's neighbours are its cluster-mates.
        unit, cluster : str or sequence of str
            The columns of the ids and the clusters. Several are joined by underscores. Without
            ``edges``, ``unit=None`` takes every row as a different unit.
        baseline, direct, spillover : str or float, default 0
            A column, or one number for every unit.
        directed : bool, default False
            Whether a row of ``edges`` means only that its source names its target as a neighbour.
        uncertainty : Uncertainty, optional
            How wrong the guesses may be. By default they are taken as exact.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> import satopt as so
        >>> units = dd.from_dict({"unit": range(4), "cluster": list("aabb")}, npartitions=2)
        >>> edges = dd.from_dict({"source": [0, 1], "target": [1, 2]}, npartitions=2)
        >>> so.Population.from_dask(units, edges, direct=1, spillover=2).total_effect
        2.5
        """
        doubt = None if uncertainty is None else _as_uncertainty(uncertainty)
        effects = dict(zip(EFFECTS, (baseline, direct, spillover), strict=True))
        table, shares, notes = summarise(units, edges, unit, cluster, effects, directed)
        summary = cls.from_summary(table, edges=shares, directed=True, uncertainty=doubt)
        # A summary's first note says that edge counts make every error approximate.
        return summary.replace(notes=[*notes, *summary.notes[1:]])

    def replace(self, **changes: Any) -> "Population":
        """Return a copy with some of the constructor's arguments, or ``notes``, changed."""
        known = [*inspect.signature(Population).parameters, "notes"]
        for name in changes:
            checks.choice(name, "The argument of replace", known)
        if "directed" in changes and "graph" not in changes:
            raise InputError("directed describes an edge table. Pass graph with it.")
        new = copy.copy(self)
        if "clusters" in changes or "units" in changes:
            clusters = changes.get("clusters", self.clusters)
            if isinstance(clusters, pd.Series) and "units" not in changes:
                clusters = clusters.iloc[self.everyone.rows_in(clusters.index, "clusters")]
            if "units" in changes:
                self.everyone.align(np.zeros(len(changes["units"])), "units")
            everyone = _labelled(clusters, changes.get("units", self.units))
            vars(new)["layout"] = everyone.among(self.eligible, self.layout.surveyed)
        new._set(changes)
        for derived in ("sources", "linked", "share_inside", "regressors", "eligible_network"):
            vars(new).pop(derived, None)
        # Keep each pass over the edges that the changes do not touch.
        if touched := changes.keys() - {"uncertainty", "notes", "previous", "covariates"}:
            vars(new).pop("_guess", None)
        if touched - {"spillover"}:
            vars(new).pop("_per_unit_spillover", None)
        return new

    def with_outcomes_for(self, seen: Bools) -> "Population":
        """Return a copy in which only these units are `measured`."""
        if np.array_equal(seen, self.measured):
            return self
        new = copy.copy(self)
        layout = self.everyone.among(self.eligible, checks.frozen(seen.copy()))
        vars(new)["layout"] = layout.with_graph(self.layout.has_graph)
        vars(new).pop("sources", None)
        return new

    def without_spillover(self) -> "Population":
        """Return the same population under SUTVA: no spillover, and no doubt about that."""
        if not self.has_interference:
            return self
        doubt = Uncertainty(self.uncertainty.cluster_sd, self.uncertainty.unit_sd)
        return self.replace(spillover=0, uncertainty=doubt)

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the covariates as they were given, in row order."""
        return None if self._covariates is None else self._covariates.set_axis(self.units).copy()

    @cached_property
    def regressors(self) -> Covariates:
        """The baseline, the previous outcome and the covariates, as a regression takes them."""
        given = {"baseline": self.baseline, "previous": self.previous}
        table = pd.DataFrame({k: v for k, v in given.items() if v is not None}, self.units)
        return Covariates(pd.concat([table, self.covariates], axis=1))

    @property
    def history(self) -> Uncertainty | None:
        """How far outcomes moved from ``previous`` to the baseline, if there is a ``previous``."""
        if self.previous is None:
            return None
        change = np.where(self.measured, self.baseline - self.previous, np.nan)
        return drift(self.everyone.index, change)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, left out or filled in when the population was built."""
        notes = [*self._notes, *(self.network.notes if self.network else ())]
        if len(idle := self.everyone.labels.delete(self.layout.cluster_rows)):
            notes.append(
                f"Nobody is eligible in cluster {checks.listing(idle)}, so designs leave it out."
            )
        notes += [
            f"{name} is missing for {gaps.sum():,} of the units that are not measured. They hold "
            "their cluster's mean, which no estimate uses as an outcome."
            for name, gaps in self._gaps.items()
            if gaps.any()
        ]
        if self.previous is not None or self._covariates is not None:
            notes += self.regressors.notes
        return tuple(dict.fromkeys(notes))

    def _title(self) -> str:
        origin = ", from a summary" if self._summary else ""
        clusters = len(self.everyone.labels)
        return f"Population of {self.n_units:,} units in {clusters:,} clusters{origin}"

    def _neighbours(self) -> dict[str, Any]:
        if self.network is None:
            return {"neighbours": "cluster-mates"} | (
                self._summary.facts() if self._summary else {}
            )
        degree = np.diff(self.network.shares.indptr)
        return {
            "links (an undirected edge is two)": int(degree.sum()),
            "isolated units": int((degree == 0).sum()),
            "self-loops, not counted": self.network.self_loops,
            "duplicate edges, counted once": self.network.duplicates,
        }

    @override
    def to_frame(self) -> pd.DataFrame:
        low, middle, high = np.percentile(self.sizes, [0, 50, 100])
        names = [] if self._covariates is None else list(self._covariates)
        who = {}
        if not (self.measures_all and self.measures_the_eligible):
            who = {"eligible units": self.n_eligible, "measured units": int(self.measured.sum())}
        return facts(
            {
                **who,
                "cluster sizes": f"{low:,.0f} to {high:,.0f}, median {middle:,.0f}",
                **self._neighbours(),
                **({"covariates": ", ".join(map(str, names))} if names else {}),
                "total effect": self.total_effect,
                **vars(self.uncertainty),
            }
        )


def _labelled(clusters: Any, units: Any) -> Layout:
    layout = Layout.of(clusters, units)
    if (blank := are_blank(layout.labels)).any():
        raise InputError(
            f"The cluster label {checks.listing(layout.labels[blank])} is empty or has a missing "
            f"part, for unit {checks.listing(layout.units[blank[layout.index]])}. Give every unit "
            "a cluster."
        )
    return layout


def _as_uncertainty(given: Any) -> Uncertainty:
    return checks.instance(given, "uncertainty", Uncertainty, "so.Uncertainty(cluster_sd=...)")


def checked(population: Any) -> Population:
    """Return the argument if it is a population."""
    return checks.instance(population, "population", Population, "so.Population(clusters, ...)")


def checked_whole(population: Any, user: str) -> Population:
    """Return the argument if it is a population whose units are all eligible and measured."""
    if not (checked(population).measures_all and population.measures_the_eligible):
        raise InputError(
            f"{user} follows the paper, in which every unit is eligible and measured. Give it "
            "population.replace(eligible=None, measured=None), or use so.evaluate."
        )
    return population
