"""Plots and the report page."""

from satopt.report.page import write_report
from satopt.report.plots import plot_comparison, plot_saturations, plot_sensitivity
from satopt.report.size_plots import plot_sample_size
from satopt.report.trial_plots import plot_arm_means

__all__ = [
    "plot_arm_means",
    "plot_comparison",
    "plot_sample_size",
    "plot_saturations",
    "plot_sensitivity",
    "write_report",
]
