"""Populations and graphs from files, and assignments to and from CSV."""

from satopt.io.assignment import read_assignment
from satopt.io.edges import read_edges
from satopt.io.population import read_population
from satopt.io.writing import write_csv

__all__ = ["read_assignment", "read_edges", "read_population", "write_csv"]
