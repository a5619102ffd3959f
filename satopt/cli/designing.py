"""The printout of ``satopt design``."""

from pathlib import Path
from typing import Any

from satopt.cli import folder, output
from satopt.designs import DeterministicDesign
from satopt.planning import Recommendation

STEPS = 8
_SEE_PLAN = (
    "These errors are of the difference in means. satopt plan takes the same inputs and chooses "
    "the estimator with the design, which often gives less error and a narrower interval."
)


def show(found: Recommendation, paths: dict[str, Path], seed: int, json: bool) -> None:
    """Print the result."""
    if json:
        output.print_json(_record(found, paths, seed))
        return
    output.print_blocks(
        found.problem.population,
        found.design,
        found,
        found.solution.summary if found.solution else "",
        found.validation,
        _SEE_PLAN,
        folder.receipt(paths, seed),
    )


def _record(found: Recommendation, paths: dict[str, Path], seed: int) -> dict[str, Any]:
    population, solution, validation = found.problem.population, found.solution, found.validation
    solved = ("value", "bound", "gap", "status", "solver")
    return {
        "kind": found.kind,
        "units": population.n_units,
        "eligible": population.n_eligible,
        "clusters": len(population.labels),
        "treated": found.design.expected_treated,
        "seed": seed,
        "uncertainty": vars(population.uncertainty),
        **found.comparison.loc[found.kind],
        "solution": solution and {name: getattr(solution, name) for name in solved},
        "counts": found.design.counts if isinstance(found.design, DeterministicDesign) else None,
        "probabilities": found.design.probabilities,
        "comparison": found.comparison,
        "validation": output.validation_record(validation),
        "population": population.to_frame()[""],
        "notes": [*population.notes, found.trade_off, *found.notes],
        "files": paths,
    }
