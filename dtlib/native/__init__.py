"""The C++ inner loops. Private: the other packages wrap them."""

__all__: list[str] = []
