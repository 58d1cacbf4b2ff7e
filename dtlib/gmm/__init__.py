"""Gaussian mixtures: the model, its statistics and its updates."""

__all__: list[str] = []
