"""Solvers, and the protocol that a user's own solver follows."""

__all__: list[str] = []
