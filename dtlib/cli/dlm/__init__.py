"""Discriminative language models."""
