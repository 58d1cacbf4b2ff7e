"""Whole jobs over tables and folders."""

__all__: list[str] = []
