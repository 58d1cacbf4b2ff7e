"""A list that keeps its items in a temporary file."""

import os
import pickle
import tempfile
from collections.abc import Iterator
from typing import Generic, Self, TypeVar

__all__: list[str] = []

_T = TypeVar("_T")


class Spool(Generic[_T]):
    """The file has no name, so it goes however the process ends. Threads may read at once."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._ends = [0]

    def append(self, item: _T) -> int:
        """Returns the item's index."""
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        self._file.flush()
        self._ends.append(self._file.tell())
        return len(self._ends) - 2

    def __getitem__(self, index: int) -> _T:
        start, end = self._ends[index : index + 2]
        item: _T = pickle.loads(os.pread(self._file.fileno(), end - start, start))
        return item

    def __iter__(self) -> Iterator[_T]:
        return map(self.__getitem__, range(len(self._ends) - 1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
