"""The C++ inner loops. Private: the other packages wrap them."""

from dtlib.native import pickling  # noqa: F401 - whoever holds a kernel's object may pickle it

__all__: list[str] = []
