"""The error of a design and an estimator: by formula, and by simulation. The two share none."""

from satopt.evaluation.formula import evaluate
from satopt.evaluation.result import Evaluation
from satopt.evaluation.simulation import Simulation, simulate

__all__ = ["Evaluation", "Simulation", "evaluate", "simulate"]
