"""From ``--previous`` and the three flags for shocks to a population's uncertainty."""

import dataclasses
import math

import numpy as np
import pandas as pd

from formulations import Population, Uncertainty
from formulations.support.display import cell
from formulations.support.errors import InputError
from satopt.cli.options.reading import Guesses

SHOCKS = ("cluster_sd", "unit_sd", "spillover_sd")


def for_plan(population: Population, guesses: Guesses) -> Population:
    """Lay the flags over what history shows. What neither gives is left for `plan` to assume."""
    notes = [*population.notes, *_about_history(population, guesses)]
    doubt = dataclasses.replace(population.uncertainty, **_given(guesses))
    return population.replace(uncertainty=doubt, notes=notes)


def for_design(population: Population, guesses: Guesses) -> Population:
    """Use the flags and history, or else assume enough that the optimum is not overfitted."""
    given, found = _given(guesses), population.uncertainty
    if population.previous is not None and len(population.labels) < 2:
        raise InputError(
            f"All units are in cluster {population.labels[0]!r}, whose shock cannot be told from "
            "the common trend. Give at least 2 clusters."
        )
    history = _about_history(population, guesses)
    # The difference in means adjusts for nothing, so notes about regressors would mislead.
    population = population.replace(previous=None)
    notes = [*population.notes, *history]
    if guesses.previous is None and not given:
        seen = population.measured
        spread = (
            pd.Series(population.baseline[seen])
            .groupby(population.everyone.index[seen])
            .mean()
            .std()
        )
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


def _given(guesses: Guesses) -> dict[str, float]:
    return {name: value for name in SHOCKS if (value := getattr(guesses, name)) is not None}


def _about_history(population: Population, guesses: Guesses) -> list[str]:
    """Say what was estimated from the previous period, and refuse one that shows no change."""
    if population.previous is None:
        return []
    known = ~np.isnan(population.previous)
    if np.array_equal(population.previous[known], population.baseline[known]):
        raise InputError(
            f"--previous {guesses.previous} is the same as the baseline. Name the column of "
            "the period before it."
        )
    found, given = population.history, _given(guesses)
    used = [f"{name} {cell(getattr(found, name))}" for name in SHOCKS[:2] if name not in given]
    since = "the previous period" if guesses.previous is None else repr(guesses.previous)
    among = "" if known.all() else f", in the {known.sum():,} units that have it"
    return [f"Estimated {' and '.join(used)} from the change since {since}{among}."] * bool(used)
