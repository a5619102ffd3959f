"""The flags of ``satopt size``."""

from dataclasses import dataclass
from typing import Annotated

from satopt.cli.options.common import flag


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
