"""Saying what directories hold and what is wrong with them: a module for each kind of content."""

__all__: list[str] = []
