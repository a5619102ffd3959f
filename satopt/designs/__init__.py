"""Designs: what they are, how they assign units, and their error by formula."""

from satopt.designs.base import Design
from satopt.designs.deterministic import DeterministicDesign
from satopt.designs.estimates import Evaluation
from satopt.designs.evaluation import evaluate

__all__ = ["Design", "DeterministicDesign", "Evaluation", "evaluate"]
