"""What to minimise: the population, its exact moments, objectives and constraints."""

import sys

from formulations import paper
from formulations.constraints.base import Constraint
from formulations.constraints.ceiling import AtMost
from formulations.constraints.custom import ConvexConstraint, SmoothConstraint
from formulations.constraints.linear import Balance, Budget, Linear, MaxClusters
from formulations.constraints.per_cluster import Bounds, Fix, Levels, MinPerArm
from formulations.estimators.base import Estimator
from formulations.estimators.cluster_means import ClusterMeans
from formulations.estimators.difference_in_means import DifferenceInMeans
from formulations.estimators.effect import Effect
from formulations.estimators.regression import Regression
from formulations.estimators.stratified_difference import StratifiedDifference
from formulations.objectives.base import Formulation
from formulations.objectives.conditional import InterferenceMSE, SquaredBias, SutvaMSE, Variance
from formulations.objectives.custom import Convex, Quadratic, Smooth
from formulations.objectives.randomized import RandomizedMoments, SymmetricMoments
from formulations.objectives.regression_variance import RegressionVariance
from formulations.objectives.stratified import StratifiedVariance
from formulations.objectives.worst_case import WorstCase
from formulations.population import Population
from formulations.population.generators import stochastic_block_model
from formulations.population.setting import Setting
from formulations.population.uncertainty import Uncertainty
from formulations.support.errors import (
    InfeasibleError,
    InputError,
    SatoptError,
    SatoptWarning,
    SolverError,
)

__all__ = [
    "AtMost",
    "Balance",
    "Bounds",
    "Budget",
    "ClusterMeans",
    "Constraint",
    "Convex",
    "ConvexConstraint",
    "DifferenceInMeans",
    "Effect",
    "Estimator",
    "Fix",
    "Formulation",
    "InfeasibleError",
    "InputError",
    "InterferenceMSE",
    "Levels",
    "Linear",
    "MaxClusters",
    "MinPerArm",
    "Population",
    "Quadratic",
    "RandomizedMoments",
    "Regression",
    "RegressionVariance",
    "SatoptError",
    "SatoptWarning",
    "Setting",
    "Smooth",
    "SmoothConstraint",
    "SolverError",
    "SquaredBias",
    "StratifiedDifference",
    "StratifiedVariance",
    "SutvaMSE",
    "SymmetricMoments",
    "Uncertainty",
    "Variance",
    "WorstCase",
    "paper",
    "stochastic_block_model",
]


# Released programs may name these modules: in a pickle, or to write a constraint of their own.
for _moved in ("support.errors", "forms.region", "population.setting", "population.uncertainty"):
    sys.modules[f"formulations.{_moved.partition('.')[2]}"] = sys.modules[f"formulations.{_moved}"]
