"""Checks on a design by simulation."""

__all__: list[str] = []
