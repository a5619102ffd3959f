"""From the flags and the files to a population, a total and constraints."""

import dataclasses
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from formulations import (
    Bounds,
    Budget,
    Levels,
    Population,
    Setting,
    Uncertainty,
    stochastic_block_model,
)
from formulations.constraints.base import Constraint
from formulations.support import checks
from formulations.support.display import cell
from formulations.support.errors import InputError, SatoptWarning
from satopt.cli.options import EdgeFile, Format, Guesses, Limits, Links
from satopt.designs import Design, load_design
from satopt.io.formats import read_table
from satopt.io.population import population_from_table

_SHOCKS = ("cluster_sd", "unit_sd", "spillover_sd")


def read(
    guesses: Guesses, limits: Limits, edges: EdgeFile, links: Links, form: Format
) -> tuple[Population, dict[str, Any]]:
    """Return the population, and the ``treated`` and ``constraints`` of its problem."""
    if (limits.budget is None) != (limits.cost is None):
        raise InputError("--budget and --cost go together. Give both: --budget 5000 --cost COL.")
    treated, constraints, previous = _treated(limits.treated), _constraints(limits), None
    if guesses.example:
        _refuse_files(guesses, edges, links, form, cost=limits.cost)
        population = _example()
    elif guesses.units is None:
        raise InputError("Give a table of units, or try: satopt design --example")
    else:
        effects = {n: _effect(getattr(guesses, n)) for n in ("baseline", "direct", "spillover")}
        columns = (guesses.unit, guesses.cluster, *effects.values(), guesses.previous, limits.cost)
        table = read_table(guesses.units, columns, **vars(form))
        population = population_from_table(
            table,
            unit=guesses.unit,
            cluster=guesses.cluster,
            fill_baseline=guesses.fill_baseline,
            similar_ids=guesses.similar_ids,
            **(effects | vars(edges) | vars(links)),
        )
        if guesses.previous is not None:
            previous = table.numbers(guesses.previous, "previous")
        if limits.cost is not None and limits.budget is not None:
            cost = table.per_cluster(limits.cost, population.clusters, "cost")
            constraints.append(Budget(cost, limits.budget))
        population = population.replace(notes=dict.fromkeys([*population.notes, *table.notes]))
    population = _with_uncertainty(population, guesses, previous)
    if limits.exempt_small_clusters and constraints and isinstance(constraints[0], Bounds):
        population, constraints[0] = _exempting(population, constraints[0])
    return population, {"treated": treated, "constraints": constraints}


def saved_design(path: Path) -> Design:
    """Load a design without repeating its warnings, which it keeps as notes."""
    with warnings.catch_warnings(action="ignore", category=SatoptWarning):
        return load_design(path)


def _effect(text: str) -> Any:
    """Return a number, or else the name of a column."""
    try:
        return float(text)
    except ValueError:
        if re.fullmatch(r"-?\d+,\d+", text):
            raise InputError(
                f"{text!r} has a comma. Write numbers in flags with a point."
            ) from None
        return text


def _treated(text: str) -> float:
    try:
        if text.endswith("%"):
            return float(text[:-1]) / 100
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        fix = "Give a share such as 0.5, or a count such as 1200."
        raise InputError(f"--treated is {text!r}. {fix}") from None


def _constraints(limits: Limits) -> list[Constraint]:
    constraints: list[Constraint] = []
    low = checks.number(limits.min_saturation, "--min-saturation", 0, 1)
    high = checks.number(limits.max_saturation, "--max-saturation", low, 1)
    if (low, high) != (0, 1):
        constraints.append(Bounds(low, high))
    if limits.levels is not None:
        try:
            levels = [float(level) for level in limits.levels.split(",")]
        except ValueError:
            fix = "Give saturations between commas, such as 0,0.5,1."
            raise InputError(f"--levels is {limits.levels!r}. {fix}") from None
        constraints.append(Levels(levels))
    return constraints


def _exempting(population: Population, bounds: Bounds) -> tuple[Population, Bounds]:
    counts = bounds.restrict(Setting(population, 1))
    small = np.greater(np.asarray(counts.lower), np.asarray(counts.upper))
    if not small.any():
        return population, bounds
    names = checks.listing(population.labels[small])
    note = f"The limits on saturation are lifted for cluster {names}."
    lifted = Bounds(np.where(small, 0, bounds.lower), np.where(small, 1, bounds.upper))
    return population.replace(notes=[*population.notes, note]), lifted


def _refuse_files(*groups: Any, cost: str | None) -> None:
    given = ["cost"] * (cost is not None)
    for group in groups:
        given += [f.name for f in dataclasses.fields(group) if getattr(group, f.name) != f.default]
    if idle := [name for name in given if name not in ("example", *_SHOCKS)]:
        name = "UNITS" if idle[0] == "units" else "--" + idle[0].replace("_", "-")
        raise InputError(f"--example has its own units and guesses. Leave out {name} or --example.")


def _example() -> Population:
    rng, villages, size = np.random.default_rng(0), 20, 40
    baseline = 10 + np.repeat(rng.normal(0, 1, villages), size) + rng.normal(0, 2, villages * size)
    population = stochastic_block_model(
        [size] * villages, degree=8, mixing=0.15, baseline=baseline, direct=1, spillover=0.8
    )
    return population.replace(clusters=[f"village {j + 1:02}" for j in population.clusters])


def _with_uncertainty(population: Population, guesses: Guesses, previous: Any) -> Population:
    given = {name: value for name in _SHOCKS if (value := getattr(guesses, name)) is not None}
    notes = list(population.notes)
    if previous is not None:
        if np.array_equal(previous, population.baseline):
            raise InputError(
                f"--previous {guesses.previous} is the same as the baseline. Name the column of "
                "the period before it."
            )
        found = Uncertainty.from_history(population.clusters, previous, population.baseline)
        if used := [f"{n} {cell(getattr(found, n))}" for n in _SHOCKS[:2] if n not in given]:
            notes.append(
                f"Estimated {' and '.join(used)} from the change since {guesses.previous!r}."
            )
    elif given:
        found = Uncertainty()
    else:
        spread = pd.Series(population.baseline).groupby(population.layout.index).mean().std()
        guess = abs(population.spillover.mean())
        found = Uncertainty(0 if math.isnan(spread) else spread / 3, 0, guess / 2)
        notes.append(
            f"No uncertainty was given, so satopt assumes cluster_sd {cell(found.cluster_sd)} (a "
            f"third of the spread of the baseline's cluster means) and spillover_sd "
            f"{cell(found.spillover_sd)} (half the spillover). Give --previous or your own values."
        )
    doubt = dataclasses.replace(found, **given)
    if not (doubt.spillover_sd or population.spillover.any()):
        notes.append(
            "The design assumes that there is no spillover. If there is, give --spillover."
        )
    elif not doubt.spillover_sd:
        notes.append("The spillover is taken as known exactly. If it is not, give --spillover-sd.")
    if not np.ptp(population.baseline) and not given.get("unit_sd"):
        notes.append(
            "The baseline is the same for all units, so the errors shown leave out the outcome's "
            "own variation and are too small. Give --baseline COL, or --unit-sd."
        )
    return population.replace(uncertainty=doubt, notes=notes)
