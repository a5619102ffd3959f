"""Checks on a design by simulation."""

from satopt.evaluation.simulation import Simulation, simulate  # released from here
from satopt.validation.report import Check, Validation
from satopt.validation.validator import validate

__all__ = ["Check", "Simulation", "Validation", "simulate", "validate"]
