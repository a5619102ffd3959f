"""Reading the result of a fielded experiment."""

from satopt.analysis.analyzer import analyze
from satopt.analysis.balance import covariate_balance
from satopt.analysis.result import Analysis
from satopt.analysis.trial import analyze_trial

__all__ = ["Analysis", "analyze", "analyze_trial", "covariate_balance"]
