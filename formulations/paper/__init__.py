"""The quantities of the paper, as ``so.paper.NAME``. docs/paper.md lists them and its misprints.

The paper is Cai, Pouget-Abadie and Airoldi, "Optimizing Randomized and Deterministic Saturation
Designs under Interference".
"""

from formulations.paper.moments import Moments, asymptotic_moments, exact_moments
from formulations.paper.optimum import SymmetricOptimum, symmetric_optimum

__all__ = [
    "Moments",
    "SymmetricOptimum",
    "asymptotic_moments",
    "exact_moments",
    "symmetric_optimum",
]
