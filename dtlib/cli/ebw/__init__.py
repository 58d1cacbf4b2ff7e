"""Discriminative training of GMMs."""
