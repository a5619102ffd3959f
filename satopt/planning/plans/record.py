"""What design.json holds of a plan: the estimator, and fingerprints of the data that it needs."""

import hashlib
from typing import Any

import numpy as np

from formulations import Effect, Regression
from formulations.estimators.base import Estimator
from formulations.estimators.names import NAMED, as_estimator
from formulations.population import Population
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.options import option, worded


def estimator_record(estimator: Estimator) -> dict[str, Any]:
    """Return a built-in estimator in the types of JSON."""
    if type(estimator) is not Regression:
        if estimator != NAMED.get(estimator.name):
            raise InputError(
                f"design.json cannot hold {estimator.description}. Save the design alone, with "
                "plan.design.save, and keep your script."
            )
        return {"kind": estimator.name}
    names = estimator.covariates
    return {
        "kind": estimator.name,
        "own": list(estimator.estimand.own),
        "shares": list(estimator.estimand.exposure),
        "exposure": estimator.exposure,
        "covariates": None if names is None else list(names),
        "icc": estimator.icc,
    }


def estimator_from(kind: str, own: Any = None, shares: Any = None, **options: Any) -> Estimator:
    """Rebuild what `estimator_record` wrote."""
    return (
        Regression(Effect(own, shares), **options) if kind == "regression" else as_estimator(kind)
    )


def fingerprints(population: Population, estimator: Estimator) -> dict[str, Any]:
    """Hash the graph, the covariates in use and who is measured, whatever the order of the rows."""
    rows, graph = population.everyone.rows_by_id, None
    if population.network is not None:
        shares = population.network.shares[rows][:, rows].sorted_indices()
        graph = _digest(shares.indptr, shares.indices, _rounded(shares.data))
    used: dict[str, list[Any]] = {}
    if isinstance(estimator, Regression):
        for column in population.regressors.columns(_available(estimator, population)):
            used.setdefault(str(column.covariate), []).append(_rounded(column.values[rows]))
    return {
        "graph": graph,
        "covariates": {name: _digest(*each) for name, each in used.items()},
        "measured": None
        if population.measures_the_eligible
        else _digest(population.measured[rows]),
    }


def _available(estimator: Regression, population: Population) -> list[Any] | None:
    if estimator.covariates is None:
        return None
    return [name for name in estimator.covariates if name in population.regressors.table]


def _rounded(values: Any) -> Any:
    """Keep six digits or so, which survive a trip through a text file."""
    return (
        (np.asarray(values, dtype=float) * (1 + 2.0**-30) + 0.0).astype(np.float32).view(np.int32)
    )


def _digest(*arrays: Any) -> str:
    return hashlib.sha256(b"".join(np.asarray(a, "<i8").tobytes() for a in arrays)).hexdigest()


def require_same_data(saved: dict[str, Any], population: Population, estimator: Estimator) -> None:
    """Refuse a population on which the planned analysis would be another one."""
    found, faults = fingerprints(population, estimator), []
    if found["graph"] != saved["graph"]:
        give = worded(python="graph=", command="--edges")
        if found["graph"] is None:
            faults.append(f"It needs the graph: give {give}.")
        elif saved["graph"] is None:
            faults.append(f"It was planned with no graph: leave out {give}.")
        else:
            faults.append(
                "The graph is not the one that was planned with: check its edges, their "
                "direction and their weights."
            )
    if found["measured"] != saved["measured"]:
        faults.append(f"Other units were to be measured: give the same {option('measured')}.")
    planned, given = saved["covariates"], found["covariates"]
    if lacking := [name for name in planned if name not in given]:
        give = worded(
            python="give the population its baseline=, previous= and covariates=",
            command="give the table of units with --units, and name any column that has changed "
            "with --baseline, --previous or --covariates",
        )
        faults.append(f"It adjusts for {checks.listing(lacking, 12)}: {give}.")
    if changed := [name for name in planned if given.get(name, planned[name]) != planned[name]]:
        faults.append(
            f"The values of {checks.listing(changed, 12)} are not those that were planned with."
        )
    if extra := [name for name in given if name not in planned]:
        faults.append(f"It does not adjust for {checks.listing(extra, 12)}: leave that out.")
    if faults:
        raise InputError(f"The planned analysis cannot be run on these data. {' '.join(faults)}")
