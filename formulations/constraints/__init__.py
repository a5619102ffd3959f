"""The constraints. Each turns itself into a `Restriction`, which all solvers understand."""
