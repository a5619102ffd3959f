"""Designs: what they are, how they assign units, and their error by formula."""

__all__: list[str] = []
