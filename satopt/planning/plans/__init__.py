"""Choose a design and an estimator together."""

from satopt.planning.plans.choosing import plan
from satopt.planning.plans.result import Plan, load_plan

__all__ = ["Plan", "load_plan", "plan"]
