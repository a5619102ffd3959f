"""A problem, the route that it takes through the solvers, and its solution."""

__all__: list[str] = []
