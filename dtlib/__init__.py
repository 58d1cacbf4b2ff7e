"""Discriminative training of speech recognisers, on Kaldi's files."""

__all__ = ["__version__"]
__version__ = "0.1.0"
