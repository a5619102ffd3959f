"""What to minimise: the population, its exact moments, objectives and constraints."""

from formulations import paper
from formulations.constraints.base import Constraint
from formulations.constraints.custom import ConvexConstraint, SmoothConstraint
from formulations.constraints.linear import Balance, Budget, Linear
from formulations.constraints.per_cluster import Bounds, Fix, Levels, MinPerArm
from formulations.errors import (
    InfeasibleError,
    InputError,
    SatoptError,
    SatoptWarning,
    SolverError,
)
from formulations.generators import stochastic_block_model
from formulations.objectives.base import Formulation
from formulations.objectives.conditional import InterferenceMSE, SquaredBias, SutvaMSE, Variance
from formulations.objectives.custom import Convex, Quadratic, Smooth
from formulations.objectives.randomized import RandomizedMoments, SymmetricMoments
from formulations.objectives.stratified import StratifiedVariance
from formulations.objectives.worst_case import WorstCase
from formulations.population import Population
from formulations.setting import Setting
from formulations.uncertainty import Uncertainty

__all__ = [
    "Balance",
    "Bounds",
    "Budget",
    "Constraint",
    "Convex",
    "ConvexConstraint",
    "Fix",
    "Formulation",
    "InfeasibleError",
    "InputError",
    "InterferenceMSE",
    "Levels",
    "Linear",
    "MinPerArm",
    "Population",
    "Quadratic",
    "RandomizedMoments",
    "SatoptError",
    "SatoptWarning",
    "Setting",
    "Smooth",
    "SmoothConstraint",
    "SolverError",
    "SquaredBias",
    "StratifiedVariance",
    "SutvaMSE",
    "SymmetricMoments",
    "Uncertainty",
    "Variance",
    "WorstCase",
    "paper",
    "stochastic_block_model",
]
