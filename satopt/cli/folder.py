"""The folder of files that ``satopt plan`` and ``satopt design`` write."""

import tempfile
from pathlib import Path
from typing import Any

from formulations.support.display import printable
from formulations.support.errors import InputError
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
    if file := next((path for path in (folder, *folder.parents) if path.is_file()), None):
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
    try:
        with tempfile.TemporaryDirectory(prefix=".satopt-", dir=folder) as aside:
            drafts = {role: Path(aside, name) for role, name in _FILES.items()}
            if isinstance(found, Plan):
                found.save(drafts["design"], seed=seed, columns=columns)
            else:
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


def receipt(paths: dict[str, Path], seed: int) -> str:
    """Say what was written."""
    files = "\n".join(f"  {printable(path)}" for path in reversed(paths.values()))
    return f"Drew the assignment with seed {seed}, and wrote:\n{files}"
