"""The flags of ``satopt analyze-trial``, and those that name a regression for an analysis."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from satopt.cli.options.common import SimilarIds, flag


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
class Model:
    """The regression to run."""

    estimand: Annotated[
        str | None, flag("EFFECT", "total, direct, spillover, or OWN@SHARE,OWN@SHARE.")
    ] = None
    exposure: Annotated[
        str | None, flag("NAME", "linear (the default), by_arm, levels or none.")
    ] = None
    icc: Annotated[float, flag("X", "The working correlation inside a cluster.")] = 0.0


@dataclass(frozen=True)
class TrialModel(Model):
    """The same, for a table that holds its own covariates."""

    covariates: Annotated[
        list[str] | None, flag("COL,...", "Numbers or categories to adjust for. Repeatable.")
    ] = None
