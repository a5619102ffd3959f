"""Populations from files."""

from satopt.io.population import read_population

__all__ = ["read_population"]
