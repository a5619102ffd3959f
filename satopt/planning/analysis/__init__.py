"""Reading the result of a fielded experiment."""

from satopt.planning.analysis.analyzer import analyze
from satopt.planning.analysis.result import Analysis

__all__ = ["Analysis", "analyze"]
