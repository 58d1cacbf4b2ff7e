"""Word error rates."""

__all__: list[str] = []
