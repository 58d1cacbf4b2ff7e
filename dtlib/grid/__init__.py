"""Runners for parallel jobs."""

__all__: list[str] = []
