"""How a criterion describes its options, to Python and to the command line alike."""

import math
import os
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from dtlib.errors import InputError

__all__ = ["Option"]

_Kind = Literal["flag", "file", "count", "number", "positive", "not negative", "share"]
_NUMBERS: dict[str, tuple[str, Callable[[float], bool]]] = {
    "count": ("a whole number, not negative", lambda x: x >= 0 and x == int(x)),
    "number": ("a finite number", lambda _: True),
    "positive": ("a positive number", lambda x: x > 0),
    "not negative": ("a number that is not negative", lambda x: x >= 0),
    "share": ("a number from 0 to 1", lambda x: 0 <= x <= 1),
}


class Option(NamedTuple):
    """A keyword of a criterion's constructor. A tuple as its `kind` lists the choices."""

    name: str
    default: Any
    kind: _Kind | tuple[str, ...]
    help: str

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    def checked(self, value: Any) -> Any:
        """The value as the constructor gets it."""
        if value is None and self.default is None:
            return None
        if isinstance(self.kind, tuple):
            wanted, fits = f"one of {', '.join(self.kind)}", value in self.kind
        elif self.kind == "flag":
            wanted, fits = "true or false", value in (True, False)
        elif self.kind == "file":
            if isinstance(value, str | os.PathLike):
                return os.fspath(value)
            wanted, fits = "a file's name", False
        else:
            wanted, allows = _NUMBERS[self.kind]
            fits = hasattr(value, "__float__") and math.isfinite(value) and allows(value)
        if not fits:
            raise InputError(f"{self.flag} must be {wanted}, not {value!r}")
        return int(value) if self.kind == "count" else value
