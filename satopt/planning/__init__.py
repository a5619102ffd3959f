"""Before and after the experiment: inputs, power, sensitivity and analysis."""

from satopt.planning.partition import Partition, cluster_graph

__all__ = ["Partition", "cluster_graph"]
