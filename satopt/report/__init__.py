"""Plots and the report page."""

from satopt.report.page import write_report
from satopt.report.plots import plot_comparison, plot_saturations, plot_sensitivity

__all__ = ["plot_comparison", "plot_saturations", "plot_sensitivity", "write_report"]
