"""Criteria turn frame scores into an objective and occupancies. They know no model type."""

from dtlib.criteria.table import named

__all__ = ["named"]
