"""How many clusters a trial needs, from an ICC alone."""

from satopt.planning.sizing.clusters import sample_size
from satopt.planning.sizing.result import SampleSize

__all__ = ["SampleSize", "sample_size"]
