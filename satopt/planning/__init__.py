"""Before and after the experiment: inputs, power, sensitivity and analysis."""

from satopt.planning.analysis import Analysis, analyze
from satopt.planning.detection import Power, power, power_curve
from satopt.planning.partition import Partition, cluster_graph
from satopt.planning.pilot import PilotFit, fit_pilot
from satopt.planning.robustness import Sensitivity, sensitivity
from satopt.planning.recommendation import Recommendation, compare_designs, recommend

__all__ = [
    "Recommendation",
    "compare_designs",
    "recommend",
    "Analysis",
    "Partition",
    "PilotFit",
    "Power",
    "Sensitivity",
    "analyze",
    "cluster_graph",
    "fit_pilot",
    "power",
    "power_curve",
    "sensitivity",
]
