"""Keys that come twice in a table."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

__all__: list[str] = []

_T = TypeVar("_T")


def _to_logging(key: str, reason: str) -> None:
    import logging

    logging.getLogger("dtlib").warning("skipped %s: %s", key, reason)


listeners: list[Callable[[str, str], None]] = [_to_logging]
"""The last is told each such key, and what became of it."""


def report_repeat(table: object, key: str, outcome: str = "its first entry stands") -> None:
    listeners[-1](key, f"repeated key: it comes again in {table}, and {outcome}")


def without_repeats(entries: Iterable[tuple[str, _T]], table: object) -> Iterator[tuple[str, _T]]:
    seen = set()
    for entry in entries:
        if entry[0] in seen:
            report_repeat(table, entry[0])
        else:
            seen.add(entry[0])
            yield entry
