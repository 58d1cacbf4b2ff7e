"""The errors that bad data raises."""

from collections.abc import Iterator
from contextlib import contextmanager

__all__ = ["DtlibError", "InputError", "UnusableUtteranceError", "blame"]


class DtlibError(Exception):
    """A failure that the user can mend. Tools print it as one line."""


class InputError(DtlibError, ValueError):
    """A file or an argument is malformed, or does not fit the others."""


class UnusableUtteranceError(DtlibError):
    """One utterance cannot be used, though the rest may be. Tools skip, name and count it."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason}: {detail}" if detail else reason)
        self.reason = reason


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Put `place`, such as a file's name, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
