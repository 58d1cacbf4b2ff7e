"""Judging a model on held-out speakers, and steering training by that."""

__all__: list[str] = []
