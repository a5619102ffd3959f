"""The flags that several commands share, in groups."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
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
Weighting = Annotated[str, flag("unit|cluster", "What weighs equally.")]
SimilarIds = Annotated[
    str, flag("RULE", "Ids that differ only in case or zeros: refuse, same or distinct.")
]


@dataclass(frozen=True)
class Format:
    """How a table was saved, where the file does not show it."""

    encoding: Annotated[str | None, flag("NAME", "Such as cp1252. Found by default.")] = None
    decimal: Annotated[str | None, flag(".|,", "The decimal mark.")] = None
    separator: Annotated[str | None, flag("CHAR", "One character, tab or space.")] = None
    sheet: Annotated[str | None, flag("NAME", "The sheet of a workbook.")] = None
    header: Annotated[bool | None, switch("--header/--no-header", "Names in row one?")] = None


@dataclass(frozen=True)
class Links:
    """What the rows of an edge list mean."""

    directed: Annotated[bool, switch("--directed", "A row i,k means only that i names k.")] = False
    weight: Annotated[str | None, flag("COL", "The edges' weights.")] = None
    source: Annotated[str | None, flag("COL", "An edge's first end.")] = None
    target: Annotated[str | None, flag("COL", "An edge's second end.")] = None


@dataclass(frozen=True)
class EdgeFile:
    """The graph that goes with a table of units."""

    edges: Annotated[
        Path | None, flag("FILE", "The graph. With none, neighbours are cluster-mates.")
    ] = None
    drop_unknown_edges: Annotated[
        bool, switch("--drop-unknown-edges", "Drop edges to units that are not in the table.")
    ] = False
    edge_separator: Annotated[str | None, flag("CHAR", "As --separator, for the edges.")] = None
    edge_sheet: Annotated[str | None, flag("NAME", "As --sheet, for the edges.")] = None
    edge_header: Annotated[
        bool | None, switch("--edge-header/--no-edge-header", "As --header, for the edges.")
    ] = None


@dataclass(frozen=True)
class Guesses:
    """The units, the guesses about their outcomes, and how wrong those may be."""

    units: Annotated[Path | None, Argument(metavar="UNITS", help="One row per unit.")] = None
    example: Annotated[bool, switch("--example", "Use a built-in simulated population.")] = False
    unit: Annotated[str, flag("COL", "The unit ids; '' numbers the rows.")] = "unit"
    cluster: Annotated[str, flag("COL", "The cluster labels.")] = "cluster"
    baseline: Annotated[str, flag("COL", "The outcome expected with no treatment.")] = "0"
    direct: Annotated[str, flag("X|COL", "The effect of a unit's own treatment.")] = "0"
    spillover: Annotated[str, flag("X|COL", "The effect of treating all its neighbours.")] = "0"
    previous: Annotated[
        str | None, flag("COL", "The outcome a period before the baseline: gives the shocks.")
    ] = None
    eligible: Annotated[
        str | None, flag("COL", "Who can be treated: 1/0, yes/no or true/false.")
    ] = None
    measured: Annotated[
        str | None, flag("COL", "Who will have an outcome.  [default: the eligible]")
    ] = None
    cluster_sd: Annotated[float | None, flag("X", "The size of a shock to a cluster.")] = None
    unit_sd: Annotated[float | None, flag("X", "The size of a shock to a unit.")] = None
    spillover_sd: Annotated[float | None, flag("X", "How wrong the spillover may be.")] = None
    fill_baseline: Annotated[
        bool, switch("--fill-baseline", "Fill a missing baseline with its cluster's mean.")
    ] = False
    similar_ids: SimilarIds = "refuse"


@dataclass(frozen=True)
class Limits:
    """How many to treat, and the constraints."""

    treated: Annotated[str, flag("SHARE|N", "A share such as 0.5, or a count.")] = "0.5"
    min_saturation: Annotated[float, flag("X", "The lowest share treated in a cluster.")] = 0.0
    max_saturation: Annotated[float, flag("X", "The highest share treated in a cluster.")] = 1.0
    exempt_small_clusters: Annotated[
        bool, switch("--exempt-small-clusters", "Lift those two where no whole count meets them.")
    ] = False
    levels: Annotated[str | None, flag("X,X,...", "The only saturations allowed.")] = None
    budget: Annotated[float | None, flag("X", "The most that treatment may cost.")] = None
    cost: Annotated[str | None, flag("COL", "The cost of treating one unit, by cluster.")] = None


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """What is known of a trial before there are any data."""

    effect: Annotated[float | None, flag("X", "The effect to find, in the outcome's units.")] = None
    clusters: Annotated[int | None, flag("N", "Give the effect that so many detect.")] = None
    icc: Annotated[float, flag("X", "The share of the variance between clusters.")]
    cluster_size: Annotated[int, flag("N", "The units in each cluster.")]
    sd: Annotated[float, flag("X", "The outcome's standard deviation.")] = 1.0
    r2: Annotated[float, flag("X", "The share of the variance that covariates explain.")] = 0.0
    alpha: Annotated[float, flag("X", "The level of the two-sided test.")] = 0.05
    power: Annotated[float, flag("X", "The chance of finding the effect.")] = 0.8


@dataclass(frozen=True)
class Results:
    """What was fielded, and what came of it."""

    assignment: Annotated[Path, Argument(metavar="ASSIGNMENT", help="The fielded assignment.")]
    outcomes: Annotated[
        Path | None, Argument(metavar="OUTCOMES", help="By default, the assignment's own file.")
    ] = None
    outcome: Annotated[str, flag("COL", "The outcomes; empty cells are missing.")] = "outcome"
    unit: Annotated[str, flag("COL", "The unit ids beside the outcomes.")] = "unit"
    similar_ids: SimilarIds = "refuse"


@dataclass(frozen=True)
class PlanningTable:
    """Where a planned analysis finds its covariates, if not as they were saved."""

    units: Annotated[
        Path | None,
        flag("FILE", "A plan's table of units. By default, OUTCOMES.", "--units", "--population"),
    ] = None
    cluster: Annotated[str | None, flag("COL", "Its cluster labels, if not as saved.")] = None
    baseline: Annotated[str | None, flag("COL", "Its baseline, if not as saved.")] = None
    previous: Annotated[str | None, flag("COL", "Its previous period, if not as saved.")] = None
    covariates: Annotated[list[str] | None, flag("COL,...", "Its covariates, if not as saved.")] = (
        None
    )


@dataclass(frozen=True)
class TrialTable:
    """The table of a trial that was drawn elsewhere."""

    table: Annotated[Path, Argument(metavar="TABLE", help="One row per unit.")]
    outcome: Annotated[str, flag("COL", "The outcomes; empty cells are missing.")] = "outcome"
    treated: Annotated[str, flag("COL", "0/1, true/false, yes/no or treatment/control.")] = (
        "treated"
    )
    treated_label: Annotated[str | None, flag("TEXT", "Which of two other labels is treated.")] = (
        None
    )
    cluster: Annotated[str, flag("COL", "The cluster labels.")] = "cluster"
    saturation: Annotated[
        str | None, flag("COL", "As assigned. By default 'saturation', or the share treated.")
    ] = None
    blocks: Annotated[str | None, flag("COL", "The blocks in which saturations were drawn.")] = None
    unit: Annotated[str, flag("COL", "The unit ids, which only --edges needs.")] = "unit"
    similar_ids: SimilarIds = "refuse"


@dataclass(frozen=True)
class TrialModel:
    """The regression to run on it."""

    estimand: Annotated[str | None, flag("NAME", "total (the default), direct or spillover.")] = (
        None
    )
    own: Annotated[str | None, flag("A,A", "Or any effect: own treatment in two conditions,")] = (
        None
    )
    between: Annotated[str | None, flag("S,S", "and the saturation in each.")] = None
    exposure: Annotated[
        str | None, flag("NAME", "linear (the default), by_arm, levels or none.")
    ] = None
    covariates: Annotated[
        list[str] | None, flag("COL,...", "Numbers or categories to adjust for. Repeatable.")
    ] = None
    icc: Annotated[float, flag("X", "The working correlation inside a cluster.")] = 0.0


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
    """Show typer the fields of a command's dataclass parameters as flags of their own."""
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
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    vars(run)["__signature__"] = signature
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run
