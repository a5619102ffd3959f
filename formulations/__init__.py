"""What to minimise: the population, its exact moments, objectives and constraints."""

from formulations.errors import (
    InfeasibleError,
    InputError,
    SatoptError,
    SatoptWarning,
    SolverError,
)
from formulations.population import Population
from formulations.uncertainty import Uncertainty

__all__ = [
    "InfeasibleError",
    "InputError",
    "Population",
    "SatoptError",
    "SatoptWarning",
    "SolverError",
    "Uncertainty",
]
