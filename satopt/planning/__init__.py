"""Before and after the experiment: inputs, power, sensitivity and analysis."""

from satopt.analysis import Analysis, analyze
from satopt.planning.comparison import compare_designs
from satopt.planning.detection import Power, power, power_curve
from satopt.planning.partition import Partition, cluster_graph
from satopt.planning.pilot import PilotFit, fit_pilot
from satopt.planning.recommendation import Recommendation, recommend
from satopt.planning.robustness import Sensitivity, sensitivity

__all__ = [
    "Analysis",
    "Partition",
    "PilotFit",
    "Power",
    "Recommendation",
    "Sensitivity",
    "analyze",
    "cluster_graph",
    "compare_designs",
    "fit_pilot",
    "power",
    "power_curve",
    "recommend",
    "sensitivity",
]
