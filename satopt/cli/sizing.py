"""The work and the printout of ``satopt size``."""

from pathlib import Path
from typing import Any

from formulations import Regression
from formulations.support import checks
from formulations.support.errors import InputError
from satopt._files import drafts_of
from satopt.cli import output, pictures
from satopt.cli.effects import effect, number
from satopt.planning import SampleSize
from satopt.planning.plans.record import estimator_record


def regression(estimand: str, exposure: str) -> Regression:
    """Return the regression that the two flags name."""
    checks.choice(exposure, "--exposure", ("linear", "by_arm", "levels", "none"))
    return Regression(effect(estimand), exposure=None if exposure == "none" else exposure)


def saturations(text: str | None) -> Any:
    """Read ``0,0.5,1`` as a list, and ``0:0.4,0.5:0.6`` as a mapping to shares."""
    if text is None:
        return None
    items = [[number(x, "--saturations") for x in item.split(":")] for item in text.split(",")]
    if all(len(item) == 1 for item in items):
        return [item[0] for item in items]
    if any(len(item) != 2 for item in items) or len({item[0] for item in items}) < len(items):
        raise InputError(
            f"--saturations is {text!r}. Give each saturation once with its share, as in "
            "0:0.4,0.5:0.6, or give no shares for equal ones."
        )
    return {level: share for level, share in items}


def write(found: SampleSize, out: Path | None, plot: Path | None, force: bool) -> dict[str, Path]:
    """Save what was asked for, and return where."""
    paths = {}
    if out is not None:
        paths["design"] = out if out.suffix and not out.is_dir() else out / "design.json"
        output.require_free([paths["design"]], force)
    if plot is not None:
        pictures.check(plot, force)
        paths["plot"] = plot
    for path in paths.values():
        output.make_folder(path.parent)
    with drafts_of(list(paths.values())) as drafts:
        if out is not None:
            found.design.save(drafts[0])
        if plot is not None:
            from satopt.report import plot_sample_size

            pictures.save(plot_sample_size, found, drafts[-1])
    return paths


def show(found: SampleSize, paths: dict[str, Path], json: bool) -> None:
    """Print the result."""
    if not json:
        output.print_blocks(found, "\n".join(f"Wrote {path}" for path in paths.values()))
        return
    output.print_json(
        {
            **{name: getattr(found, name) for name in ("clusters", *_FOUND, *_GIVEN)},
            "estimator": estimator_record(found.estimator),
            "notes": found.notes,
            "files": paths,
        }
    )
