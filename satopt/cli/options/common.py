"""How flags are declared and grouped, and the single flags that several commands share."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def flag(metavar: str, text: str, *names: str) -> Any:
    """Declare an option that takes a value."""
    return Option(*names, metavar=metavar, help=text)


def switch(name: str, text: str) -> Any:
    """Declare an option that takes none."""
    return Option(name, help=text, show_default=False)


Json = Annotated[bool, switch("--json", "Print one JSON object and nothing else.")]
Force = Annotated[bool, switch("--force", "Replace files that are already there.")]
TimeLimit = Annotated[float | None, flag("SECONDS", "Stop each solve after so long.")]
SavedDesign = Annotated[Path, Argument(metavar="DESIGN", help="The saved design.json.")]
Out = Annotated[Path | None, flag("DIR", "Where to write.  [default: satopt-output]")]
Blocks = Annotated[str | None, flag("COL", "Randomize inside these blocks of clusters.")]
Jobs = Annotated[int, flag("N", "Worker processes; -1 for all cores.")]
Estimand = Annotated[
    str, flag("NAME", "total, direct, spillover, or two of OWN@SHARE, as in 0@0.5,0@0.")
]
Weighting = Annotated[str, flag("unit|cluster", "What weighs equally.")]
SimilarIds = Annotated[
    str, flag("RULE", "Ids that differ only in case or zeros: refuse, same or distinct.")
]


def changed(group: Any) -> dict[str, Any]:
    """Return the flags of a group that are not at their defaults."""
    values = vars(group)
    return {
        f.name: values[f.name] for f in dataclasses.fields(group) if values[f.name] != f.default
    }


def split_names(given: list[str] | None) -> list[str]:
    """Return the distinct names in a flag that may be repeated and may hold commas."""
    names = (name.strip() for text in given or () for name in text.split(","))
    return list(dict.fromkeys(filter(None, names)))


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of a command's dataclass parameters as flags, and expand its paths."""
    groups: dict[str, type] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(group := parameter.annotation) and isinstance(group, type):
            groups[name] = group
            flat += inspect.signature(group).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        # Expanded once, here, so that the path that is checked is the one that is written.
        values |= {k: Path(os.path.expanduser(v)) for k, v in values.items() if isinstance(v, Path)}
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    vars(run)["__signature__"] = signature
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run
