"""From stored features to those that a model sees."""

__all__: list[str] = []
