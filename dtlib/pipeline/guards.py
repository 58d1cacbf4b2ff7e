"""What every job promises: clear refusals, and outputs that appear whole."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext

from dtlib.errors import InputError
from dtlib.io.streams import _transactions, atomic_outputs

__all__: list[str] = []


class ConflictError(InputError):
    """Options that cannot go together, whatever the files hold."""


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """A job's outputs appear together: when it ends, or with those of its caller's transaction."""
    with nullcontext() if _transactions else atomic_outputs():
        yield
