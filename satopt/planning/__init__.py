"""Before and after the experiment: inputs, power, sensitivity and analysis."""

from satopt.planning.detection import Power, power, power_curve
from satopt.planning.partition import Partition, cluster_graph
from satopt.planning.robustness import Sensitivity, sensitivity

__all__ = [
    "Partition",
    "Power",
    "Sensitivity",
    "cluster_graph",
    "power",
    "power_curve",
    "sensitivity",
]
