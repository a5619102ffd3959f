"""From the flags to a total and constraints."""

from typing import Any

import numpy as np

from formulations import Bounds, Budget, Constraint, Levels, MaxClusters, Population, Setting
from formulations.support import checks
from formulations.support.errors import InputError
from satopt.cli.options.limits import Limits
from satopt.io.table import Table


class LimitFlags:
    """The flags, checked before any file is read."""

    def __init__(self, flags: Limits) -> None:
        if (flags.budget is None) != (flags.cost is None and flags.cost_per_cluster is None):
            raise InputError(
                "--budget and --cost go together. Give both: --budget 5000 --cost COL. "
                "--cost-per-cluster can stand beside --cost, or in its place."
            )
        self._flags, self.treated = flags, _treated(flags.treated)
        low = checks.number(flags.min_saturation, "--min-saturation", 0, 1)
        high = checks.number(flags.max_saturation, "--max-saturation", low, 1)
        self._bounds = None if (low, high) == (0, 1) else Bounds(low, high)
        self._others: list[Constraint] = [] if flags.levels is None else [_levels(flags.levels)]
        if flags.max_clusters is not None:
            self._others.append(MaxClusters(checks.whole(flags.max_clusters, "--max-clusters", 1)))

    @property
    def columns(self) -> dict[str, str | None]:
        """The costs, by flag: each is a column of the table of units, or else a number."""
        return {"cost": self._flags.cost, "cost_per_cluster": self._flags.cost_per_cluster}

    @property
    def named_columns(self) -> dict[str, str]:
        """Those of the costs that can only be columns."""
        return {key: text for key, text in self.columns.items() if text and _number(text) is None}

    def constraints(
        self, population: Population, table: Table | None
    ) -> tuple[Population, list[Constraint]]:
        """Return the population, with a note on any limit that was lifted, and the constraints."""
        bounds, others = self._bounds, list(self._others)
        if bounds is not None and self._flags.exempt_small_clusters:
            population, bounds = _exempting(population, bounds)
        if (budget := self._flags.budget) is not None:
            cost, fixed = (self._cost(name, population, table) for name in self.columns)
            others.append(Budget(cost, budget, per_cluster=fixed))
        return population, others if bounds is None else [bounds, *others]

    def _cost(self, flag: str, population: Population, table: Table | None) -> Any:
        if (text := getattr(self._flags, flag)) is None:
            return 0.0
        number = _number(text)
        if table is None or (number is not None and text not in table):
            return number
        return table.per_cluster(text, population.clusters, flag.replace("_", " "))


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _treated(text: str) -> Any:
    try:
        ends = [_share_or_count(end.strip()) for end in text.split(":", 1)]
    except ValueError:
        fix = "Give a share such as 0.5, a count such as 1200, or a range such as 0.2:0.5."
        raise InputError(f"--treated is {text!r}. {fix}") from None
    return ends[0] if len(ends) == 1 else tuple(ends)


def _share_or_count(text: str) -> float:
    if text.endswith("%"):
        return float(text[:-1]) / 100
    return int(text) if text.isdecimal() else float(text)


def _levels(text: str) -> Levels:
    try:
        levels = [float(level) for level in text.split(",")]
    except ValueError:
        fix = "Give saturations between commas, such as 0,0.5,1."
        raise InputError(f"--levels is {text!r}. {fix}") from None
    return Levels(levels)


def _exempting(population: Population, bounds: Bounds) -> tuple[Population, Bounds]:
    counts = bounds.restrict(Setting(population, 1))
    small = np.greater(np.asarray(counts.lower), np.asarray(counts.upper))
    if not small.any():
        return population, bounds
    names = checks.listing(population.labels[small])
    note = f"The limits on saturation are lifted for cluster {names}."
    lifted = Bounds(np.where(small, 0, bounds.lower), np.where(small, 1, bounds.upper))
    return population.replace(notes=[*population.notes, note]), lifted
