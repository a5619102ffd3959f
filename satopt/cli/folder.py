"""The folder of files that ``satopt plan`` and ``satopt design`` write."""

import os
import tempfile
from pathlib import Path
from typing import Any

from formulations.support.display import printable
from formulations.support.errors import InputError
from satopt._files import drafts_of
from satopt.cli import output
from satopt.io import write_csv
from satopt.planning import Plan, Recommendation
from satopt.report import write_report

_FILES = {"design": "design.json", "report": "report.html", "assignment": "assignment.csv"}


def destination(out: Path | None, example: bool, force: bool) -> Path | None:
    """Check the folder before any work is done. None stands for a new temporary one."""
    if out is None and example:
        return None
    folder = out or Path("satopt-output")
    if file := next((path for path in (folder, *folder.parents) if os.path.isfile(path)), None):
        raise InputError(f"--out is {folder}, but {file} is a file. Give a folder.")
    output.require_free([folder / name for name in reversed(_FILES.values())], force)
    return folder


def write(
    found: Plan | Recommendation,
    folder: Path | None,
    seed: int,
    command: str,
    force: bool,
    columns: dict[str, Any] | None = None,
) -> dict[str, Path]:
    """Write all the files aside, then move them in, so that old and new are never mixed."""
    folder = folder or Path(tempfile.mkdtemp(prefix="satopt-example-"))
    output.make_folder(folder)
    paths = {role: folder / name for role, name in _FILES.items()}
    with drafts_of(list(paths.values())) as (design, report, assignment):
        if isinstance(found, Plan):
            found.save(design, seed=seed, columns=columns)
        else:
            found.design.save(design, seed=seed)
        write_report(found, report, seed=seed, command=command)
        write_csv(found.design.assign(seed), assignment)
        output.require_free(paths.values(), force)
    return paths


def receipt(paths: dict[str, Path], seed: int) -> str:
    """Say what was written."""
    files = "\n".join(f"  {printable(path)}" for path in reversed(paths.values()))
    return f"Drew the assignment with seed {seed}, and wrote:\n{files}"
