"""Data directories and features."""
