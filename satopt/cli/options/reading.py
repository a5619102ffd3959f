"""The flags that say how to read units, edges and results."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from satopt.cli.options.common import SimilarIds, flag, switch


@dataclass(frozen=True)
class Format:
    """How a table was saved, where the file does not show it."""

    encoding: Annotated[str | None, flag("NAME", "Such as cp1252. Found by default.")] = None
    decimal: Annotated[str | None, flag(".|,", "The decimal mark.")] = None
    separator: Annotated[str | None, flag("CHAR", "One character, tab or space.")] = None
    sheet: Annotated[str | None, flag("NAME", "The sheet of a workbook.")] = None
    header: Annotated[bool | None, switch("--header/--no-header", "Names in row one?")] = None
    missing: Annotated[
        list[str] | None, flag("[COL=]CODE,...", "Codes for no value, such as -999; or none.")
    ] = None
    extra_rows: Annotated[
        str, flag("RULE", "Totals and further header rows: refuse, drop or keep.")
    ] = "refuse"


@dataclass(frozen=True)
class Links:
    """What the rows of an edge list mean."""

    directed: Annotated[bool, switch("--directed", "A row i,k means only that i names k.")] = False
    weight: Annotated[str | None, flag("COL", "The edges' weights; '' for none.")] = None
    source: Annotated[str | None, flag("COL", "An edge's first end.")] = None
    target: Annotated[str | None, flag("COL,...", "Its second end, or nominations.")] = None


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
    unit: Annotated[str, flag("COL,...", "The unit ids; '' numbers the rows.")] = "unit"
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
class Results:
    """What was fielded, and what came of it."""

    assignment: Annotated[Path, Argument(metavar="ASSIGNMENT", help="The fielded assignment.")]
    outcomes: Annotated[
        Path | None, Argument(metavar="OUTCOMES", help="By default, the assignment's own file.")
    ] = None
    outcome: Annotated[str, flag("COL", "The outcomes; empty cells are missing.")] = "outcome"
    unit: Annotated[str, flag("COL,...", "The unit ids beside the outcomes.")] = "unit"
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
