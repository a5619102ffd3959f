"""Before the experiment: inputs, power, sensitivity and plans."""

from satopt.analysis import Analysis, analyze  # Released programs import them from here.
from satopt.planning.comparison import compare_designs
from satopt.planning.detection import Power, power, power_curve
from satopt.planning.partition import Partition, cluster_graph
from satopt.planning.pilot import PilotFit, fit_pilot
from satopt.planning.plans import Plan, load_plan, plan
from satopt.planning.recommendation import Recommendation, recommend
from satopt.planning.robustness import Sensitivity, sensitivity
from satopt.planning.sizing import SampleSize, sample_size

__all__ = [
    "Analysis",
    "Partition",
    "PilotFit",
    "Plan",
    "Power",
    "Recommendation",
    "SampleSize",
    "Sensitivity",
    "analyze",
    "cluster_graph",
    "compare_designs",
    "fit_pilot",
    "load_plan",
    "plan",
    "power",
    "power_curve",
    "recommend",
    "sample_size",
    "sensitivity",
]
