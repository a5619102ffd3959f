"""Designs: what they are, how they assign units, and how they are saved."""

from importlib import import_module
from typing import Any

from satopt.designs.balanced import BalancedDesign
from satopt.designs.base import Design
from satopt.designs.block_design import BlockedDesign
from satopt.designs.blocking import blocked, matched
from satopt.designs.dask_assignment import assign_dask
from satopt.designs.deterministic import DeterministicDesign
from satopt.designs.exact_total import ExactTotalDesign
from satopt.designs.independent import IndependentDesign
from satopt.designs.loading import load_design
from satopt.designs.partitioning import patches
from satopt.designs.patch import PatchDesign
from satopt.designs.randomized import RandomizedDesign
from satopt.designs.rerandomization import balance
from satopt.designs.textbook import clustered, stratified, symmetric_beta

__all__ = [
    "BalancedDesign",
    "BlockedDesign",
    "Design",
    "DeterministicDesign",
    "Evaluation",
    "ExactTotalDesign",
    "IndependentDesign",
    "PatchDesign",
    "RandomizedDesign",
    "assign_dask",
    "balance",
    "blocked",
    "clustered",
    "evaluate",
    "load_design",
    "matched",
    "patches",
    "stratified",
    "symmetric_beta",
]


def __getattr__(name: str) -> Any:
    # Released programs import these two from here. They belong to a later layer, so load late.
    if name in ("evaluate", "Evaluation"):
        return getattr(import_module("satopt.evaluation"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
