"""Aligning and decoding."""
