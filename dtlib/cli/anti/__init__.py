"""Anti-models."""
