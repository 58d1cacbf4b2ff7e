"""Byte streams behind Kaldi's extended file names: files, `-`, pipes, offsets and `.gz`."""

from __future__ import annotations

import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from dtlib.errors import DtlibError, InputError

if TYPE_CHECKING:
    from subprocess import Popen

__all__ = ["Input", "Name", "Output", "TruncatedError", "atomic_outputs", "split_offset"]

Name: TypeAlias = str | os.PathLike[str]
"""A string is an extended file name. A path object is always a plain file, whatever it spells."""

_CHUNK = 1 << 17
_GZIP = 16 + zlib.MAX_WBITS
_KILLED_BY_SIGPIPE = (141, -13)


class TruncatedError(InputError):
    """The data ends inside an object."""

    def __init__(self) -> None:
        super().__init__("the data is truncated")


def split_offset(name: Name) -> tuple[Name, int | None]:
    """`a.ark:17` gives ("a.ark", 17)."""
    if isinstance(name, str):
        path, _, offset = name.rpartition(":")
        if path and offset.isdecimal() and len(offset) <= 18:
            return path, int(offset)
    return name, None


def _start(command: str, *, reading: bool) -> Popen[bytes]:
    import subprocess

    # With pipefail, `a | b |` also fails when a does.
    return subprocess.Popen(
        ["bash", "-o", "pipefail", "-c", command],
        stdin=None if reading else subprocess.PIPE,
        stdout=subprocess.PIPE if reading else None,
        bufsize=0 if reading else -1,
    )


def hint_for(missing: Name) -> str:
    """What may have been meant by a path that does not exist, as the end of a message."""
    path = os.fspath(missing)
    if (trimmed := path.rstrip(".,; \t\r")) != path and os.path.exists(trimmed):
        return f"; without the {path[len(trimmed) :]!r} at its end, {trimmed} exists"
    folder = os.path.dirname(path)
    if folder and not os.path.exists(folder) and (hint := hint_for(folder)):
        return hint
    if (expanded := os.path.expandvars(os.path.expanduser(path))) != path:
        return f"; the shell has not expanded this to {expanded}"
    if "%" in os.path.basename(path) or os.path.exists("1".join(path.rsplit("%", 1))):
        return "; a % stands for the jobs' numbers only in a tool that is given --num-jobs"
    if os.path.exists(path.replace("JOB", "1")):
        return "; only a job runner, given JOB=1:N, puts a number for JOB"
    return ""


class Input:
    """A stream of bytes, read in chunks. Its errors do not name it: the caller does.

    After a fork, each process reads on by itself from where the stream stood.
    """

    def __init__(self, name: Name) -> None:
        self._owner = os.getpid()
        self._offset = 0  # of a file; kept here, since forks would share the system's
        self._checksum = 0  # of what a command has written so far
        self._process: Popen[bytes] | None = None
        self._inflater: Any = None
        self._gzipped = False
        self._command = str(name).strip()[:-1].strip() if self._is_pipe(name) else None
        self._file: IO[bytes]
        if self._command is not None:
            self._process = _start(self._command, reading=True)
            self._file = self._process.stdout  # type: ignore[assignment]
        elif name in ("-", ""):
            self._file = open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)  # noqa: SIM115
        else:
            try:
                self._file = open(name, "rb", buffering=0)  # noqa: SIM115
            except OSError as error:
                hint = hint_for(name) if isinstance(error, FileNotFoundError) else ""
                raise InputError(f"cannot be opened: {error.strerror}{hint}") from None
            self._gzipped = os.fspath(name).endswith(".gz")
        self._is_file = name not in ("-", "") and self._file.seekable()
        self.seekable = self._is_file and not self._gzipped

    @staticmethod
    def _is_pipe(name: Name) -> bool:
        return isinstance(name, str) and name.rstrip().endswith("|")

    def _raw(self, size: int) -> bytes:
        if self._is_file:
            data = os.pread(self._file.fileno(), size, self._offset)
        else:
            if self._owner != os.getpid():
                self._start_again()
            data = self._file.read(size)
            self._checksum = zlib.crc32(data, self._checksum)
        self._offset += len(data)
        return data

    def _start_again(self) -> None:
        """What a fork took from a pipe, the others would miss. So it runs the command itself."""
        if self._command is None:
            raise InputError("a forked process cannot share this stream; save it to a file")
        offset, checksum = self._offset, self._checksum
        self.close()
        self._process = _start(self._command, reading=True)
        self._file = self._process.stdout  # type: ignore[assignment]
        self._owner, self._offset, self._checksum = os.getpid(), 0, 0
        while self._offset < offset and self._raw(min(offset - self._offset, _CHUNK)):
            pass
        if (self._offset, self._checksum) != (offset, checksum):
            raise InputError(
                f"run again for a forked process, the command '{self._command}' wrote other "
                "data; save it to a file"
            )

    def read(self, size: int = _CHUNK) -> bytes:
        """Up to `size` bytes, and none only at the end."""
        data = self._inflate(size) if self._gzipped else self._raw(size)
        if not data and self._process is not None:
            status = self._process.wait()
            # A stage that a later `head` cut short has not failed.
            if status and status not in _KILLED_BY_SIGPIPE:
                raise InputError(f"the command '{self._command}' failed with status {status}")
        return data

    def _inflate(self, size: int) -> bytes:
        from isal import isal_zlib  # three times as fast as zlib

        while True:
            inflater = self._inflater
            if inflater is None or inflater.eof:
                pending = (inflater and inflater.unused_data) or self._raw(_CHUNK)
                if not pending:
                    return b""
                inflater = self._inflater = isal_zlib.decompressobj(_GZIP)
            else:
                pending = inflater.unconsumed_tail or self._raw(_CHUNK)
            try:
                data: bytes = inflater.decompress(pending, size)
            except isal_zlib.error as error:  # type: ignore[misc]  # its stub is wrong
                raise InputError(f"not valid gzip data ({error})") from None
            if data:
                return data
            if not pending and not inflater.eof:
                raise TruncatedError

    def seek(self, offset: int) -> None:
        """Go to a byte of the data. In a `.gz` file that means reading up to it."""
        self._offset = 0 if self._gzipped else offset
        if not self._is_file:
            self._file.seek(self._offset)
        self._inflater = None
        while self._gzipped and offset and (data := self.read(min(offset, _CHUNK))):
            offset -= len(data)

    def close(self) -> None:
        self._file.close()
        # To a fork, which is not the command's parent, it seems to have ended.
        if self._process is not None and self._process.poll() is None:
            self._process.terminate()
            self._process.wait()

    def __enter__(self) -> Input:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def sync(path: str) -> None:
    """Make a file's data, or a folder's names, survive a power cut, if the file system can."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


_transactions: list[list[Output]] = []


@contextmanager
def atomic_outputs() -> Iterator[None]:
    """Files written inside appear together at the end, or none does if an error is raised."""
    outputs: list[Output] = []
    _transactions.append(outputs)
    try:
        yield
        for output in outputs:
            output._publish()
    finally:
        _transactions.pop()
        for output in outputs:
            output.discard()


class Output:
    """A stream that becomes a file only when it is closed without an error."""

    def __init__(self, name: Name) -> None:
        self.name = os.fspath(name)
        self.position = 0  # before compression
        self._process: Popen[bytes] | None = None
        self._deflater: zlib._Compress | None = None
        self._temporary: str | None = None
        self._file: IO[bytes]
        if isinstance(name, str) and name.lstrip().startswith("|"):
            self._process = _start(name.lstrip()[1:].strip(), reading=False)
            self._file = self._process.stdin  # type: ignore[assignment]
        elif name in ("-", ""):
            self._file = open(sys.stdout.fileno(), "wb", closefd=False)  # noqa: SIM115
        else:
            self._open_file()
        if _transactions:
            _transactions[-1].append(self)

    def _open_file(self) -> None:
        if self.name.endswith(".gz"):
            self._deflater = zlib.compressobj(3, wbits=_GZIP)
        special = os.path.exists(self.name) and not os.path.isfile(self.name)
        if not special and not self.name.startswith(("/dev/std", "/dev/fd/")):
            self._target = os.path.realpath(self.name)
            folder, base = os.path.split(self._target)
            self._temporary = os.path.join(folder, f".{base[:200]}.{os.urandom(4).hex()}.tmp")
        try:
            self._file = open(self._temporary or self.name, "wb")  # noqa: SIM115
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> DtlibError:
        if self._process is not None and (status := self._process.wait()):
            return DtlibError(f"the command '{self.name}' failed with status {status}")
        hint = hint_for(os.path.dirname(self.name)) if isinstance(error, FileNotFoundError) else ""
        return DtlibError(f"{self.name}: cannot be written: {error.strerror}{hint}")

    def write(self, data: bytes) -> None:
        self.position += len(data)
        try:
            self._file.write(self._deflater.compress(data) if self._deflater else data)
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        try:
            if self._deflater is not None:
                self._file.write(self._deflater.flush())
                self._deflater = None
            if self._temporary is not None and not self._file.closed:
                self._file.flush()
                os.fsync(self._file.fileno())  # or a power cut could publish an empty file
            self._file.close()
            if self._process is not None and self._process.wait():
                raise OSError
        except OSError as error:
            self.discard()
            raise self._failure(error) from None
        if not any(self in outputs for outputs in _transactions):
            self._publish()

    def _publish(self) -> None:
        if self._temporary is not None:
            os.replace(self._temporary, self._target)
            self._temporary = None
            sync(os.path.dirname(self._target))

    def discard(self) -> None:
        """Give up whatever has not yet appeared."""
        if self._process is not None and not self._file.closed and self._process.poll() is None:
            # Stopped before it sees the end of its input, it cannot finish a whole-looking file.
            self._process.kill()
        with suppress(OSError):
            self._file.close()
        if self._process is not None:
            self._process.wait()
        if self._temporary is not None:
            with suppress(OSError):
                os.unlink(self._temporary)
            self._temporary = None

    def __enter__(self) -> Output:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            self.close()
        else:
            self.discard()
