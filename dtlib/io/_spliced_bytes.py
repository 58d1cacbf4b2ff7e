"""Bytes that stay on the disk, and can be sliced and joined as if they were in memory."""

from __future__ import annotations

import os
from typing import NamedTuple

__all__: list[str] = []


class _Part(NamedTuple):
    source: bytes | int | None  # bytes, a file descriptor, or zeros
    start: int
    size: int

    def read(self) -> bytes:
        if isinstance(self.source, int):
            return os.pread(self.source, self.size, self.start)
        if self.source is None:
            return bytes(self.size)
        return self.source[self.start : self.start + self.size]


class SplicedBytes:
    """Nothing is read until `bytes()` is taken of it."""

    def __init__(self, *parts: _Part) -> None:
        self._parts = parts

    @classmethod
    def of(cls, data: bytes) -> SplicedBytes:
        return cls(_Part(data, 0, len(data)))

    @classmethod
    def of_file(cls, descriptor: int) -> SplicedBytes:
        return cls(_Part(descriptor, 0, os.fstat(descriptor).st_size))

    @classmethod
    def zeros(cls, size: int) -> SplicedBytes:
        return cls(_Part(None, 0, size))

    def __len__(self) -> int:
        return sum(part.size for part in self._parts)

    def __bytes__(self) -> bytes:
        return b"".join(part.read() for part in self._parts)

    def __add__(self, other: SplicedBytes) -> SplicedBytes:
        return SplicedBytes(*self._parts, *other._parts)

    def __getitem__(self, span: slice) -> SplicedBytes:
        start, end, _ = span.indices(len(self))
        kept = []
        for source, offset, size in self._parts:
            if (first := max(start, 0)) < (last := min(end, size)):
                kept.append(_Part(source, offset + first, last - first))
            start, end = start - size, end - size
        return SplicedBytes(*kept)

    def at(self, place: int, size: int) -> bytes:
        return bytes(self[place : place + size])

    def startswith(self, prefix: bytes, place: int = 0) -> bool:
        return self.at(place, len(prefix)) == prefix


class SplicedFile:
    """The same as a file to read."""

    def __init__(self, data: SplicedBytes) -> None:
        self._data, self._place = data, 0

    def tell(self) -> int:
        return self._place

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = max((0, self._place, len(self._data))[whence] + offset, 0)
        return self._place

    def read(self, size: int) -> bytes:
        data = self._data.at(self._place, size)
        self._place += len(data)
        return data
