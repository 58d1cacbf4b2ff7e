"""Lattices as flat arrays, and the sums and maxima over their paths."""

__all__: list[str] = []
