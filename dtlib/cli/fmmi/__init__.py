"""Feature-space training."""
