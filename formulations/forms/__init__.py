"""The structures that a formulation builds, and by which solvers choose their route."""
