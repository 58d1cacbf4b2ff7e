"""Lexicons, grammars and graphs."""
