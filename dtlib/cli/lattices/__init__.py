"""Lattices."""
