"""Where a job's messages go: to `logging`, unless someone listens."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

__all__: list[str] = []

_T = TypeVar("_T")
_Listener: TypeAlias = Callable[[str, bool], None]
_Progress: TypeAlias = Callable[[list[Any], str], Iterable[Any]]


def _to_logging(message: str, is_warning: bool) -> None:
    import logging  # here, since a tool has no use for it and it slows the start

    level = logging.WARNING if is_warning else logging.INFO
    logging.getLogger("dtlib").log(level, "%s", message)


_audiences: list[tuple[_Listener, _Progress | None]] = [(_to_logging, None)]


@contextmanager
def reporting_to(listener: _Listener, *, progress: _Progress | None = None) -> Iterator[None]:
    """Within the block, the process's messages go to `listener(message, is_warning)`.

    `progress(keys, title)` wraps the keys of a long pass, as `tqdm` does.
    """
    _audiences.append(audience := (listener, progress))
    try:
        yield
    finally:
        _audiences.remove(audience)


def log(message: str) -> None:
    _audiences[-1][0](message, False)


def warn(message: str) -> None:
    _audiences[-1][0](message, True)


def with_progress(keys: list[_T], title: str) -> Iterable[_T]:
    progress = _audiences[-1][1]
    return keys if progress is None else progress(keys, title)
