"""A recogniser as one folder: making it, and getting words from audio with it."""

__all__: list[str] = []
