"""The files and the printout of ``satopt design``."""

import tempfile
from pathlib import Path
from typing import Any

from formulations.support.display import printable
from formulations.support.errors import InputError
from satopt.cli import output
from satopt.designs import DeterministicDesign
from satopt.io import write_csv
from satopt.planning import Recommendation
from satopt.report import write_report

STEPS = 8
_FILES = {"design": "design.json", "report": "report.html", "assignment": "assignment.csv"}


def destination(out: Path | None, example: bool, force: bool) -> Path | None:
    """Check the folder before any work is done. None stands for a new temporary one."""
    if out is None and example:
        return None
    folder = out or Path("satopt-output")
    if file := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"--out is {folder}, but {file} is a file. Give a folder.")
    output.require_free([folder / name for name in reversed(_FILES.values())], force)
    return folder


def write(
    found: Recommendation, folder: Path | None, seed: int, command: str, force: bool
) -> dict[str, Path]:
    """Write all the files aside, then move them in, so that old and new are never mixed."""
    folder = folder or Path(tempfile.mkdtemp(prefix="satopt-example-"))
    output.make_folder(folder)
    paths = {role: folder / name for role, name in _FILES.items()}
    try:
        with tempfile.TemporaryDirectory(prefix=".satopt-", dir=folder) as aside:
            drafts = {role: Path(aside, name) for role, name in _FILES.items()}
            found.design.save(drafts["design"], seed=seed)
            write_report(found, drafts["report"], seed=seed, command=command)
            write_csv(found.design.assign(seed), drafts["assignment"])
            output.require_free(paths.values(), force)
            for role, draft in drafts.items():
                draft.replace(paths[role])
    except OSError as error:
        fix = "Choose another place with --out."
        raise InputError(f"Cannot write in {folder}: {error.strerror}. {fix}") from None
    return paths


def show(found: Recommendation, paths: dict[str, Path], seed: int, json: bool) -> None:
    """Print the result."""
    if json:
        output.print_json(_record(found, paths, seed))
        return
    files = "\n".join(f"  {printable(path)}" for path in reversed(paths.values()))
    output.print_blocks(
        found.problem.population,
        found.design,
        found,
        found.solution.summary if found.solution else "",
        found.validation,
        f"Drew the assignment with seed {seed}, and wrote:\n{files}",
    )


def _record(found: Recommendation, paths: dict[str, Path], seed: int) -> dict[str, Any]:
    population, solution, validation = found.problem.population, found.solution, found.validation
    solved = ("value", "bound", "gap", "status", "solver")
    return {
        "kind": found.kind,
        "units": population.n_units,
        "clusters": len(population.labels),
        "treated": found.design.expected_treated,
        "seed": seed,
        "uncertainty": vars(population.uncertainty),
        **found.comparison.loc[found.kind],
        "solution": solution and {name: getattr(solution, name) for name in solved},
        "counts": found.design.counts if isinstance(found.design, DeterministicDesign) else None,
        "probabilities": found.design.probabilities,
        "comparison": found.comparison,
        "validation": {
            "passed": validation.passed,
            "draws": validation.simulation and validation.simulation.draws,
            "checks": [vars(check) for check in validation.checks],
        },
        "population": population.to_frame()[""],
        "notes": [*population.notes, found.trade_off, *found.notes],
        "files": paths,
    }
