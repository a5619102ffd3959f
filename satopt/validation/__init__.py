"""Checks on a design by simulation."""

from satopt.validation.simulation import Simulation, simulate

__all__ = ["Simulation", "simulate"]
