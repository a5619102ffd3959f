"""Reading the result of a fielded experiment."""

from satopt.analysis.analyzer import analyze
from satopt.analysis.balance import covariate_balance
from satopt.analysis.result import Analysis

__all__ = ["Analysis", "analyze", "covariate_balance"]
