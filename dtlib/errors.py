"""The errors that bad data raises."""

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


class blame:  # noqa: N801 - a class only because a generator costs ten times as much to enter
    """Put `place`, such as a file's name, in front of any InputError raised inside."""

    def __init__(self, place: object) -> None:
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"{self._place}: {error}") from None
