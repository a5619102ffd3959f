"""The printout of ``satopt plan``."""

from pathlib import Path
from typing import Any

from formulations.support.display import cell, printable
from satopt.cli import folder, output
from satopt.planning import Plan
from satopt.planning.plans.record import estimator_record
from satopt.report.wording import PlanInWords, analyze_command

STEPS = 6


def show(found: Plan, paths: dict[str, Path], seed: int, json: bool) -> None:
    """Print the result."""
    if json:
        output.print_json(_record(found, paths, seed))
        return
    words = PlanInWords(found)
    headline = (
        f"The plan is {found.name!r}, with a predicted error (RMSE) of {cell(found.rmse)}. "
        f"{words.design} The result will be analysed by {printable(words.estimator)}. "
        "Once the outcomes are in, run this in the plan's folder, with your own names for the "
        f"words in capitals:\n  {analyze_command(found, name_columns=False)}"
    )
    output.print_blocks(
        words.population, found, found.validation, headline, folder.receipt(paths, seed)
    )


def _record(found: Plan, paths: dict[str, Path], seed: int) -> dict[str, Any]:
    population = found.population
    assert found.validation is not None  # Only a plan that was loaded has none.
    return {
        "name": found.name,
        "estimand": found.estimand.name or found.estimand.description,
        "estimator": estimator_record(found.estimator),
        "units": population.n_units,
        "eligible": population.n_eligible,
        "clusters": len(population.labels),
        "treated": found.design.expected_treated,
        "seed": seed,
        "uncertainty": vars(population.uncertainty),
        "assumed_uncertainty": vars(found.uncertainty),
        **{name: getattr(found, name) for name in (*Plan.FIGURES, "shape_sd")},
        "probabilities": found.design.probabilities,
        "comparison": found.comparison,
        "shapes": found.shapes,
        "validation": output.validation_record(found.validation),
        "population": population.to_frame()[""],
        "notes": [*population.notes, *found.notes],
        "files": paths,
    }
