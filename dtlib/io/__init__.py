"""Files to objects and back. The only package that opens a file."""

__all__: list[str] = []
