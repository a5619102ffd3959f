"""Build a population from a table of units and a file of edges."""

from os import PathLike
from typing import Any

import pandas as pd

from formulations import checks
from formulations.errors import InputError
from formulations.population import Population
from formulations.uncertainty import Uncertainty


def _read(path: str | PathLike[str]) -> pd.DataFrame:
    try:
        with open(path, "rb") as file:
            return pd.read_csv(file, dtype=str, na_filter=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None


def read_population(
    units: str | PathLike[str],
    *,
    edges: str | PathLike[str] | None = None,
    unit: str = "unit",
    cluster: str = "cluster",
    baseline: str | float = 0,
    direct: str | float = 0,
    spillover: str | float = 0,
    directed: bool = False,
    weight: str | None = None,
    uncertainty: Uncertainty | None = None,
) -> Population:
    """Read a population from CSV files. The three effects are a column's name or a number."""
    table = _read(units)

    def column(name: Any) -> Any:
        if not isinstance(name, str):
            return name
        return table[checks.choice(name, "The column", list(table.columns))].to_numpy()

    graph = None
    if edges is not None:
        rows = _read(edges)
        graph = rows.iloc[:, :2].set_axis(["source", "target"], axis=1)
        if weight is not None:
            graph["weight"] = rows[checks.choice(weight, "weight", list(rows.columns))]
    return Population(
        column(cluster),
        units=column(unit),
        baseline=column(baseline),
        direct=column(direct),
        spillover=column(spillover),
        graph=graph,
        directed=directed,
        uncertainty=uncertainty,
    )
