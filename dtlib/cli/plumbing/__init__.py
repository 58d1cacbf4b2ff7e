"""The steps' plumbing."""
