"""The printout of ``satopt plan``."""

from pathlib import Path
from typing import Any

from formulations.support.display import cell
from satopt.cli import folder, output
from satopt.planning import Plan
from satopt.planning.plans.record import estimator_record

STEPS = 6


def show(found: Plan, paths: dict[str, Path], seed: int, json: bool) -> None:
    """Print the result."""
    if json:
        output.print_json(_record(found, paths, seed))
        return
    headline = (
        f"The plan is {found.name!r}, with a predicted error (RMSE) of {cell(found.rmse)}. "
        "Once the outcomes are in, satopt analyze runs the analysis that goes with it."
    )
    output.print_blocks(
        found.population, found, found.validation, headline, folder.receipt(paths, seed)
    )


def _record(found: Plan, paths: dict[str, Path], seed: int) -> dict[str, Any]:
    population = found.population
    assert found.validation is not None  # Only a plan that was loaded has none.
    return {
        "name": found.name,
        "estimand": found.estimand.name,
        "estimator": estimator_record(found.estimator),
        "units": population.n_units,
        "clusters": len(population.labels),
        "treated": found.design.expected_treated,
        "seed": seed,
        "uncertainty": vars(population.uncertainty),
        **{name: getattr(found, name) for name in (*Plan.FIGURES, "shape_sd")},
        "probabilities": found.design.probabilities,
        "comparison": found.comparison,
        "shapes": found.shapes,
        "validation": output.validation_record(found.validation),
        "population": population.to_frame()[""],
        "notes": [*population.notes, *found.notes],
        "files": paths,
    }
