"""Topologies, transition models and decision trees."""

__all__: list[str] = []
