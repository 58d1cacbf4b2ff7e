"""Projections of the features, and adaptation to speakers."""
