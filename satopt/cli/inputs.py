"""From the flags and the files to a population, a total and constraints."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from formulations import (
    Population,
    stochastic_block_model,
)
from formulations.support.errors import InputError, SatoptWarning
from satopt.cli import overview, uncertainty
from satopt.cli.limits import LimitFlags
from satopt.cli.options.common import changed
from satopt.cli.options.limits import Limits
from satopt.cli.options.reading import EdgeFile, Format, Guesses, Links
from satopt.designs import Design, load_design
from satopt.io.blocks import read_block_labels
from satopt.io.formats import read_table
from satopt.io.population import population_from_table

_NAME_COLUMNS = (
    "unit",
    "cluster",
    "baseline",
    "direct",
    "spillover",
    "previous",
    "eligible",
    "measured",
)


def read(
    guesses: Guesses,
    limits: Limits,
    edges: EdgeFile,
    links: Links,
    form: Format,
    *,
    covariates: Sequence[str] = (),
    blocks: str | None = None,
    for_plan: bool = False,
) -> tuple[Population, dict[str, Any]]:
    """Return the population, and the ``treated``, ``constraints`` and any ``blocks`` to use."""
    wanted, table = LimitFlags(limits), None
    by_block: dict[str, Any] = {}
    if guesses.example:
        _refuse_files(
            guesses,
            edges,
            links,
            form,
            **wanted.named_columns,
            covariates=covariates,
            blocks=blocks,
        )
        population = _example(with_history=for_plan)
    elif guesses.units is None:
        command = "plan" if for_plan else "design"
        raise InputError(f"Give a table of units, or try: satopt {command} --example")
    else:
        options = _column_options(guesses, covariates)
        options |= {name: _effect(getattr(guesses, name)) for name in ("direct", "spillover")}
        names = [options[name] for name in _NAME_COLUMNS]
        names += [*covariates, *wanted.columns.values(), blocks]
        table = read_table(guesses.units, names, **vars(form))
        if (
            isinstance(options["baseline"], float)
            and options["baseline"]
            and guesses.baseline in table
        ):
            options["baseline"] = guesses.baseline  # a column such as 2025.1
        population = population_from_table(table, **options, **vars(edges), **vars(links))
        if blocks is not None:
            by_block["blocks"] = read_block_labels(
                table, blocks, population.layout, guesses.similar_ids
            )
        # Without the regressors' own notes, which the population adds while it has them.
        notes = population.replace(previous=None, covariates=None).notes
        population = population.replace(notes=dict.fromkeys([*notes, *table.notes]))
    population = (uncertainty.for_plan if for_plan else uncertainty.for_design)(population, guesses)
    population, constraints = wanted.constraints(population, table)
    if table is not None:
        overview.show_population(population, table)
    return population, {"treated": wanted.treated, "constraints": constraints, **by_block}


def columns_to_save(
    guesses: Guesses, edges: EdgeFile, links: Links, form: Format, covariates: Sequence[str]
) -> dict[str, Any] | None:
    """Return the arguments with which `read_population` reads the same files again."""
    if guesses.example:
        return None
    options = _column_options(guesses, covariates) | changed(edges) | changed(links) | changed(form)
    # A path means nothing on the machine where the analysis is run.
    return {name: value for name, value in options.items() if name != "edges"}


def _column_options(guesses: Guesses, covariates: Sequence[str]) -> dict[str, Any]:
    as_given = (
        "unit",
        "cluster",
        "previous",
        "eligible",
        "measured",
        "fill_baseline",
        "similar_ids",
    )
    options = {name: getattr(guesses, name) for name in as_given}
    return options | {"baseline": _effect(guesses.baseline), "covariates": list(covariates)}


def saved_design(path: Path) -> Design:
    """Load a design without repeating its warnings, which it keeps as notes."""
    with warnings.catch_warnings(action="ignore", category=SatoptWarning):
        return load_design(path)


def _effect(text: str) -> Any:
    """Return a number, or else the name of a column. A whole number may yet turn out to be one."""
    try:
        return int(text) if re.fullmatch(r"[1-9][0-9]{0,14}", text) else float(text)
    except ValueError:
        if re.fullmatch(r"-?\d+,\d+", text):
            raise InputError(
                f"{text!r} has a comma. Write numbers in flags with a point."
            ) from None
        return text


def _refuse_files(*groups: Any, **others: Any) -> None:
    given = [name for name, value in others.items() if value]
    given += [name for group in groups for name in changed(group)]
    if idle := [name for name in given if name not in ("example", *uncertainty.SHOCKS)]:
        name = "UNITS" if idle[0] == "units" else "--" + idle[0].replace("_", "-")
        raise InputError(f"--example has its own units and guesses. Leave out {name} or --example.")


def _example(with_history: bool) -> Population:
    rng, villages, size = np.random.default_rng(0), 20, 40
    baseline = 10 + np.repeat(rng.normal(0, 1, villages), size) + rng.normal(0, 2, villages * size)
    population = stochastic_block_model(
        [size] * villages, degree=8, mixing=0.15, baseline=baseline, direct=1, spillover=0.8
    )
    if with_history:
        change = np.repeat(rng.normal(0, 0.4, villages), size) + rng.normal(0, 1, villages * size)
        population = population.replace(baseline=baseline + change, previous=baseline)
    return population.replace(clusters=[f"village {j + 1:02}" for j in population.clusters])
