"""Criteria turn frame scores into an objective and occupancies. They know no model type."""

__all__: list[str] = []
