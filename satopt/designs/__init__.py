"""Designs: what they are, how they assign units, and their error by formula."""

from satopt.designs.balanced import BalancedDesign, balance
from satopt.designs.base import Design
from satopt.designs.deterministic import DeterministicDesign
from satopt.designs.estimates import Evaluation
from satopt.designs.evaluation import evaluate
from satopt.designs.independent import IndependentDesign
from satopt.designs.loading import load_design
from satopt.designs.randomized import RandomizedDesign
from satopt.designs.textbook import clustered, stratified, symmetric_beta

__all__ = [
    "BalancedDesign",
    "Design",
    "DeterministicDesign",
    "Evaluation",
    "IndependentDesign",
    "RandomizedDesign",
    "balance",
    "clustered",
    "evaluate",
    "load_design",
    "stratified",
    "symmetric_beta",
]
