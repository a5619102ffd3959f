"""Exact moments of the estimators. docs/mathematics.md states the formulas and the symbols."""
