"""Graphs, alignment and decoding."""

__all__: list[str] = []
