"""Tables of objects by key, in archives or scp files: read in order, read by key, and written."""

from __future__ import annotations

import os
import re
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from typing import IO, Generic, TypeVar

from dtlib.errors import InputError
from dtlib.io.encoding import Format, Reader, read_object
from dtlib.io.matrices import select_range
from dtlib.io.repeats import report_repeat
from dtlib.io.specifiers import ReadSpecifier, WriteSpecifier
from dtlib.io.streams import Input, Name, Output, TruncatedError, split_offset
from dtlib.io.text import decode_text, is_word, read_lines, read_map, split_key

__all__ = ["KeyedTable", "TableWriter", "read_table"]

_T = TypeVar("_T")
_KEPT_IN_MEMORY = 1 << 23
_CONTROL = re.compile(rb"[\x00-\x1f]")


def _read_key(reader: Reader) -> str:
    if reader.peek(2) == b"\0B":
        raise InputError("expected a key but found a lone object; leave out 'ark:' to read that")
    key = reader.token()
    if _CONTROL.search(key):
        raise InputError(f"expected a key but found {repr(key[:20])[1:]}")
    return decode_text(key)


def _read_archive(name: Name, form: Format[_T]) -> Iterator[tuple[str, _T, int | None]]:
    """Each key and value, with the value's offset if the archive is a file that can be reread."""
    key = previous = None
    try:
        path, start = split_offset(name)
        with Input(path) as stream:
            reader = Reader(stream)
            reader.seek(start or 0)
            reader.skip_byte_order_mark()
            seekable = reader.seekable
            while (plain := reader._plain_key()) or not reader.at_end():
                key = plain.decode() if plain else _read_key(reader)
                offset = reader.offset if seekable else None
                if not (plain or reader.peek(1)):
                    raise TruncatedError
                yield key, form.decode(reader), offset
                previous, key = key, None
    except InputError as error:
        after = "at the start" if previous is None else f"after key '{previous}'"
        if isinstance(error, TruncatedError):
            inside = "" if key is None else f" in the entry '{key}',"
            raise InputError(f"{name}: the archive is truncated{inside} {after}") from None
        place = f"key '{key}': " if key is not None else f"{after}: " if previous else ""
        raise InputError(f"{name}: {place}{error}") from None


class _Fetcher(Generic[_T]):
    """Reads what scp entries point to, keeping the last archive open."""

    def __init__(self, form: Format[_T]) -> None:
        self._form = form
        self._path: Name | None = None
        self._stream: Input | None = None

    def at(self, path: Name, offset: int) -> _T:
        try:
            if path != self._path:
                self.close()
                self._stream = Input(path)
                self._reader, self._path = Reader(self._stream), path
            self._reader.seek(offset)
            return self._form.decode(self._reader)
        except InputError as error:
            raise InputError(f"{path}:{offset}: {error}") from None

    def entry(self, script: object, key: str, location: str) -> _T:
        ranges = None
        if location.endswith("]") and "[" in location:
            location, _, ranges = location[:-1].rpartition("[")
        try:
            path, offset = split_offset(location)
            value = self._whole_file(location) if offset is None else self.at(path, offset)
            return value if ranges is None else select_range(value, ranges)  # type: ignore[arg-type,return-value]
        except InputError as error:
            raise InputError(f"{script}: key '{key}': {error}") from None

    def _whole_file(self, location: str) -> _T:
        try:
            return read_object(location, self._form)
        except InputError:
            if os.path.isfile(location):
                with Input(location) as stream:
                    match = re.match(rb"([^\s\0]+) (\0B| ?\[|\xd6\xfd)", stream.read())
                if match:
                    raise InputError(
                        f"{location}: expected one {self._form.name} but found an archive that "
                        f"starts with '{match[1].decode(errors='replace')}'; add an offset"
                    ) from None
            raise

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._path = self._stream = None


def _read_script(name: Name, form: Format[_T], permissive: bool) -> Iterator[tuple[str, _T]]:
    fetcher = _Fetcher(form)
    try:
        for number, line in read_lines(name):
            key, location = split_key(line)
            if not location:
                raise InputError(f"{name}: line {number}: key '{key}' has no value")
            try:
                yield key, fetcher.entry(name, key, location)
            except InputError:
                if not permissive:
                    raise
    finally:
        fetcher.close()


def _read_archives(
    specifier: ReadSpecifier, form: Format[_T]
) -> Generator[tuple[str, _T, Name, int | None]]:
    for name in specifier.names:
        try:
            for key, value, offset in _read_archive(name, form):
                yield key, value, name, offset
        except InputError:
            if not specifier.permissive:
                raise


def read_table(rspecifier: str | ReadSpecifier, form: Format[_T]) -> Iterator[tuple[str, _T]]:
    """Stream a table's keys and values in their stored order."""
    specifier = ReadSpecifier.parse(rspecifier)
    if specifier.is_script:
        for name in specifier.names:
            yield from _read_script(name, form, specifier.permissive)
    else:
        for key, value, _, _ in _read_archives(specifier, form):
            yield key, value


class KeyedTable(Generic[_T]):
    """A table to look keys up in, in any order.

    An archive is read only as far as needed, and few of its values stay in memory. Those of a
    plain file are found again by offset. Those of a pipe or a `.gz` go to a temporary file, unless
    `cs` promises that they will not be asked for.

    Forked processes may all use one table. A pickled one is opened anew.
    """

    def __init__(self, rspecifier: str | ReadSpecifier, form: Format[_T]) -> None:
        self.specifier = ReadSpecifier.parse(rspecifier)
        self._form = form
        self._fetcher = _Fetcher(form)
        self._spools: dict[int, IO[bytes]] = {}  # by process: a fork only reads its parent's
        # By key: an scp entry; (file, offset); (process, offset, size) in a spool; or else None.
        self._places: dict[str, str | tuple[Name, int] | tuple[int, int, int] | None] = {}
        self._latest: tuple[str, _T] | None = None
        self._kept: dict[str, _T] = {}
        self._room = _KEPT_IN_MEMORY
        self._asked = ""
        self._unread: Generator[tuple[str, _T, Name, int | None]] | None = None
        if self.specifier.is_script:
            for name in self.specifier.names:
                self._places.update(read_map(name, drop_repeats=True))
        else:
            self._unread = _read_archives(self.specifier, form)

    def __reduce__(self) -> tuple[type, tuple[ReadSpecifier, Format[_T]]]:
        if any(name in ("-", "") for name in self.specifier.names):
            raise InputError("a table on standard input cannot be pickled; save it to a file")
        return type(self), (self.specifier, self._form)

    def get(self, key: str) -> _T | None:
        if self._unread is not None:
            if self.specifier.called_sorted and key < self._asked:
                raise InputError(
                    f"{self.specifier}: key '{key}' is wanted after '{self._asked}', though 'cs' "
                    "promises sorted order; leave out 'cs'"
                )
            self._asked = key
            while key not in self._places and not self._is_past(key) and self._advance():
                pass
            if self._latest is not None and self._latest[0] == key:
                return self._latest[1]
        return self._fetch(key)

    def keys(self) -> list[str]:
        """Every key. This reads an archive to its end, so any damage there is reported."""
        while self._advance():
            pass
        return list(self._places)

    def _is_past(self, key: str) -> bool:
        return self.specifier.sorted and self._latest is not None and self._latest[0] > key

    def _advance(self) -> bool:
        entry = None if self._unread is None else next(self._unread, None)
        if entry is None:
            return False
        key, value, name, offset = entry
        if self.specifier.sorted and self._latest is not None and key < self._latest[0]:
            raise InputError(
                f"{name}: key '{key}' follows '{self._latest[0]}', though 's' promises sorted "
                "order; leave out 's'"
            )
        if key in self._places:
            report_repeat(name, key)
            return True
        self._latest = key, value
        if offset is not None:
            self._places[key] = split_offset(name)[0], offset
        elif self.specifier.called_sorted and (self.specifier.sorted or key <= self._asked):
            self._places[key] = None
        elif (size := getattr(value, "nbytes", _KEPT_IN_MEMORY + 1)) <= self._room:
            self._room -= size
            self._places[key], self._kept[key] = None, value
        else:
            self._places[key] = self._put_aside(value)
        return True

    def _put_aside(self, value: _T) -> tuple[int, int, int]:
        if (process := os.getpid()) not in self._spools:
            from tempfile import TemporaryFile

            self._spools[process] = TemporaryFile()  # noqa: SIM115
        spool = self._spools[process]
        place = process, spool.tell(), spool.write(self._form.encode(value))
        spool.flush()
        return place

    def _fetch(self, key: str) -> _T | None:
        place = self._places.get(key)
        if place is None:
            return self._kept.get(key)
        if isinstance(place, str):
            try:
                return self._fetcher.entry(self.specifier, key, place)
            except InputError:
                if self.specifier.permissive:
                    return None
                raise
        if len(place) == 2:
            return self._fetcher.at(*place)
        process, offset, size = place
        data = os.pread(self._spools[process].fileno(), size, offset)
        return self._form.decode(Reader(None, data))

    def close(self) -> None:
        self._fetcher.close()
        for resource in (self._unread, *self._spools.values()):
            if resource is not None:
                resource.close()

    def __enter__(self) -> KeyedTable[_T]:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class TableWriter(ExitStack, Generic[_T]):
    """Writes a table inside a `with` block. Its files appear when the block ends without error."""

    def __init__(self, wspecifier: str | WriteSpecifier, form: Format[_T]) -> None:
        super().__init__()
        self._specifier = specifier = WriteSpecifier.parse(wspecifier)
        self._form = form
        self._archive = self._index = None
        with ExitStack() as opened:
            if specifier.archive is None:
                self._destinations = read_map(specifier.script or "")
            else:
                # The index is opened first so that it appears last.
                if specifier.script is not None:
                    self._index = opened.enter_context(Output(specifier.script))
                self._archive = opened.enter_context(Output(specifier.archive))
            self.push(opened.pop_all())

    def write(self, key: str, value: _T) -> None:
        if not is_word(key):
            raise InputError(f"'{key}' cannot be a key: it is empty or holds white space")
        data = self._form.encode(value, self._specifier.binary)
        if self._archive is not None:
            self._archive.write(key.encode() + b" ")
            if self._index is not None:
                entry = f"{key} {self._archive.name}:{self._archive.position}\n"
                self._index.write(entry.encode(errors="surrogateescape"))
            self._archive.write(data)
        elif key in self._destinations:
            with Output(self._destinations[key]) as output:
                output.write(data)
        elif not self._specifier.permissive:
            raise InputError(f"{self._specifier.script}: key '{key}' has no file to be written to")
