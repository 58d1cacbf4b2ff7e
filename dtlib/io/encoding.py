"""The elements of Kaldi's formats, binary and text: tokens, numbers and lists of integers."""

from __future__ import annotations

import codecs
import re
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dtlib.errors import InputError, blame
from dtlib.io.streams import Input, Name, Output, TruncatedError, split_offset
from dtlib.native._kernels import parse_integers, parse_reals
from dtlib.types import Ints

__all__ = [
    "MAX_ELEMENTS",
    "MAX_OBJECT_BYTES",
    "Format",
    "Reader",
    "Writer",
    "read_object",
    "write_object",
]

MAX_ELEMENTS = 1 << 29
"""The most values in one matrix, vector or list."""
MAX_OBJECT_BYTES = 1 << 32
"""The most bytes in one lattice, text matrix or line."""

_MAX_TOKEN = 4096
_TOKEN = re.compile(rb"\s*(\S+)(\s)")
_PLAIN_KEY = re.compile(rb"\n?([!-~]{1,999}) (?=.)", re.DOTALL)
_SPACE = re.compile(rb"\s*")
_INT = struct.Struct("<bi")
_INTEGER_RECORD = np.dtype("i1,<i4")
_LINE_END = re.compile(b"\n")
_ENDS_IN_BARE_RETURN = re.compile(rb"[^\0\n\r]*+\r[^\0\n]++\Z")
_BINARY_MARK = b"\0B"
_KALDIS_NETWORK = (
    "this is a network of Kaldi's {0}, which dtlib cannot run; use the GMM that aligned its data, "
    "or have {1} write its log-likelihoods and give those to a tool that takes --loglikes"
)
_FOREIGN_MODELS = {
    b"<Nnet3>": _KALDIS_NETWORK.format("nnet3", "nnet3-compute"),
    b"<Nnet>": _KALDIS_NETWORK.format("nnet1 or nnet2", "nnet-forward or nnet-am-compute"),
    b"<SGMM>": "this is a subspace GMM, which dtlib cannot use; use the GMM that aligned its data",
}

_T = TypeVar("_T")


def _shown(data: bytes) -> str:
    return repr(data[:30])[1:]


def refuse_foreign_model(start: bytes) -> None:
    for token, explanation in _FOREIGN_MODELS.items():
        if start.startswith(token):
            raise InputError(explanation)


class Reader:
    """A buffer over an Input. `binary` tells how the current object is encoded."""

    def __init__(self, stream: Input | None, data: bytes = b"") -> None:
        self.binary = False
        self._stream = stream
        self._buffer = data
        self._position = 0
        self._base = 0  # the offset of the buffer in the stream
        self._transcoder: codecs.IncrementalDecoder | None = None
        self._bare_returns = False  # whether lines end in a carriage return alone

    @property
    def offset(self) -> int:
        return self._base + self._position

    @property
    def seekable(self) -> bool:
        return (
            self._stream is not None
            and self._stream.seekable
            and not (self._transcoder or self._bare_returns)
        )

    def seek(self, offset: int) -> None:
        if self._stream is not None and not 0 <= offset - self._base <= len(self._buffer):
            if not self._stream.seekable and offset > self.offset:
                while self.offset < offset and self.peek(1):
                    self._position = min(len(self._buffer), offset - self._base)
                return
            self._stream.seek(offset)
            self._buffer, self._base = b"", offset
        self._position = offset - self._base

    def _fill(self, wanted: int) -> int:
        """Buffer `wanted` bytes if the stream has them. Memory follows the data, not the claim."""
        held = len(self._buffer) - self._position
        if held >= wanted or self._stream is None:
            return held
        pieces = [memoryview(self._buffer)[self._position :]]
        while held < wanted and (data := self._stream.read()):
            pieces.append(memoryview(self._transcode(data)))
            held += len(pieces[-1])
        self._base += self._position
        self._buffer, self._position = b"".join(pieces), 0
        return held

    def _transcode(self, data: bytes) -> bytes:
        data = self._transcoder.decode(data).encode() if self._transcoder else data
        return data.replace(b"\r", b"\n") if self._bare_returns else data

    def skip_byte_order_mark(self) -> None:
        """Call at the start of a stream, so that text saved by any editor reads as well."""
        start = self.peek(3)
        if start == codecs.BOM_UTF8:
            self._position += 3
        elif start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            self._transcoder = codecs.getincrementaldecoder("utf-16")("replace")
            self._buffer = self._transcode(self._buffer)
        if _ENDS_IN_BARE_RETURN.match(self._buffer, self._position):
            self._bare_returns, self._buffer = True, self._buffer.replace(b"\r", b"\n")

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, or fewer at the end."""
        if self._position + size > len(self._buffer):
            self._fill(size)
        return self._buffer[self._position : self._position + size]

    def _view(self, size: int) -> memoryview:
        """The same without a copy."""
        self._fill(size)
        return memoryview(self._buffer)[self._position : self._position + size]

    def read(self, size: int) -> memoryview:
        if self._position + size > len(self._buffer) and self._fill(size) < size:
            raise TruncatedError
        self._position += size
        return memoryview(self._buffer)[self._position - size : self._position]

    def read_measured(self, measure: Callable[[memoryview], int | None]) -> memoryview | None:
        """An object whose size `measure` tells once it sees enough; None if the data ends first."""
        held = self._fill(1)
        while (size := measure(memoryview(self._buffer)[self._position :])) is None:
            if held > MAX_OBJECT_BYTES:
                raise InputError(f"an object is larger than the limit of {MAX_OBJECT_BYTES} bytes")
            before, held = held, self._fill(2 * held + 1)
            if held == before:
                return None
        return self.read(size)

    def read_through(self, end: re.Pattern[bytes]) -> bytes | None:
        """Everything up to and including a match of `end`; None if there is none."""
        data = self.read_measured(lambda view: match.end() if (match := end.search(view)) else None)
        return None if data is None else bytes(data)

    def read_rest(self) -> bytes:
        return bytes(self.read(self._fill(MAX_OBJECT_BYTES)))

    def line(self) -> bytes:
        if end := self._buffer.find(b"\n", self._position) + 1:
            start, self._position = self._position, end
            return self._buffer[start:end]
        line = self.read_through(_LINE_END)
        if line is None:
            raise TruncatedError
        return line

    def at_end(self) -> bool:
        """Skip white space, and tell whether nothing follows."""
        while self._fill(1):
            self._position = _SPACE.match(self._buffer, self._position).end()  # type: ignore[union-attr]
            if self._position < len(self._buffer):
                return False
        return True

    def start_object(self) -> None:
        """Read the mark that starts a binary object, if it is there."""
        if self._buffer.startswith(_BINARY_MARK, self._position):
            self.binary, self._position = True, self._position + 2
            return
        start = self.peek(2)
        if start == b"\0":
            raise TruncatedError
        self.binary = start == _BINARY_MARK
        self._position += 2 * self.binary

    def token(self) -> bytes:
        """The next word, and the blank after it; a line's end is left unread."""
        match = _TOKEN.match(self._buffer, self._position, self._position + _MAX_TOKEN)
        if match is None:
            if self.at_end():
                raise TruncatedError
            self._fill(_MAX_TOKEN)
            match = _TOKEN.match(self._buffer, self._position, self._position + _MAX_TOKEN)
        if match is not None:
            self._position = match.end() - (match[2] in b"\r\n")
            return match[1]
        if self._fill(_MAX_TOKEN) >= _MAX_TOKEN:
            raise InputError(f"found a key or token longer than the limit of {_MAX_TOKEN} bytes")
        return self.read_rest()

    def _plain_key(self) -> bytes | None:
        """An archive's next key, if it is an ordinary one and the buffer goes on after it."""
        match = _PLAIN_KEY.match(self._buffer, self._position)
        if match is None:
            return None
        self._position = match.end()
        return match[1]

    def expect(self, *choices: bytes) -> bytes:
        """The next token, which must be one of `choices`."""
        if self._buffer.startswith(choices[0] + b" ", self._position):
            self._position += len(choices[0]) + 1
            return choices[0]
        token = self.token()
        if token not in choices:
            if not self.peek(1) and any(choice.startswith(token) for choice in choices):
                raise TruncatedError
            refuse_foreign_model(token)
            wanted = " or ".join(choice.decode() for choice in choices)
            raise InputError(f"expected {wanted} but found {_shown(token)}")
        return token

    def integer(self) -> int:
        if not self.binary:
            return int(parse_integers(self.token())[0])
        if self._position + 5 <= len(self._buffer) and self._buffer[self._position] == 4:
            self._position += 5
            value: int = _INT.unpack_from(self._buffer, self._position - 5)[1]
            return value
        size = self.read(1).cast("b")[0]  # negative for unsigned types
        if abs(size) not in (1, 2, 4, 8):
            raise InputError("expected a binary integer")
        return int.from_bytes(self.read(abs(size)), "little", signed=size > 0)

    def count(self, what: str, limit: int = MAX_ELEMENTS) -> int:
        """An integer that is a number of things."""
        return self.check_count(self.integer(), what, limit)

    @staticmethod
    def check_count(count: int, what: str, limit: int = MAX_ELEMENTS) -> int:
        if not 0 <= count <= limit:
            raise InputError(f"the header claims {count} {what}; the limit is {limit}")
        return count

    def real(self) -> float:
        if not self.binary:
            return float(parse_reals(self.token())[0])
        size = self.read(1)[0]
        if size not in (4, 8):
            raise InputError("expected a binary floating-point number")
        return float(struct.unpack("<f" if size == 4 else "<d", self.read(size))[0])

    def array(self, count: int, dtype: DTypeLike) -> NDArray[Any]:
        """`count` raw values, as an array that owns its memory."""
        return np.frombuffer(self.read(count * np.dtype(dtype).itemsize), dtype).copy()

    def integers(self, count: int) -> Ints:
        """`count` integers, each written as `integer` reads it."""
        if not self.binary:
            return parse_integers(b" ".join(self.token() for _ in range(count)))
        data = self.read(5 * count)
        if data[::5] != b"\4" * count:
            raise InputError("expected binary 32-bit integers")
        return np.ndarray((count,), "<i4", data, min(count, 1), (5,)).copy()

    def bracketed(self) -> bytes:
        """The text between the next `[` and `]`."""
        if self.at_end():
            raise TruncatedError
        if self.peek(1) != b"[":
            raise InputError(f"expected '[' but found {_shown(self.peek(30))}")
        text = self.read_through(re.compile(rb"\]"))
        if text is None:
            raise TruncatedError
        return text[1:-1]

    def integer_list(self) -> Ints:
        if not self.binary:
            return parse_integers(self.bracketed())
        return self.array(self.count("integers"), "<i4")


class Writer:
    """Collects the bytes of one object."""

    def __init__(self, binary: bool) -> None:
        self.binary = binary
        self._pieces: list[bytes] = []
        self._output: Output | None = None

    def _drain(self) -> None:
        """If the bytes are for a stream, send them on, so that a large object is not held twice."""
        if self._output is not None:
            for first in range(0, len(self._pieces), 1024):
                self._output.write(b"".join(self._pieces[first : first + 1024]))
            self._pieces.clear()

    def getvalue(self) -> bytes:
        return b"".join(self._pieces)

    def raw(self, data: bytes) -> None:
        self._pieces.append(data)

    def token(self, *tokens: bytes) -> None:
        self._pieces += [token + b" " for token in tokens]

    def newline(self) -> None:
        if not self.binary:
            self.raw(b"\n")

    def integer(self, value: int) -> None:
        self.raw(_INT.pack(4, value) if self.binary else b"%d " % value)

    def unsigned(self, value: int, size: int) -> None:
        binary = bytes([256 - size]) + value.to_bytes(size, "little")
        self.raw(binary if self.binary else b"%d " % value)

    def real(self, value: float, *, double: bool = False) -> None:
        if self.binary:
            self.raw(struct.pack("<bd", 8, value) if double else struct.pack("<bf", 4, value))
        else:
            self.raw(b"%.17g " % value if double else b"%.9g " % value)

    def integers(self, values: NDArray[np.integer]) -> None:
        if self.binary:
            records = np.empty(values.size, _INTEGER_RECORD)
            records["f0"], records["f1"] = 4, values.ravel()
            self.raw(records.tobytes())
        else:
            self.raw(b"%d " * values.size % tuple(values.ravel().tolist()))

    def integer_list(self, values: Iterable[int]) -> None:
        array = np.fromiter(values, "<i4")
        if self.binary:
            self.integer(len(array))
            self.raw(array.tobytes())
        else:
            self.token(b"[")
            self.integers(array)
            self.raw(b"]\n")


@dataclass(frozen=True)
class Format(Generic[_T]):
    """How one type of object is read and written."""

    name: str
    read: Callable[[Reader], _T]
    write: Callable[[Writer, _T], None]
    marked: bool = True  # whether the binary form starts with Kaldi's mark

    def decode(self, reader: Reader) -> _T:
        reader.start_object()
        return self.read(reader)

    def encode(self, value: _T, binary: bool = True) -> bytes:
        return self._written(value, binary).getvalue()

    def _written(self, value: _T, binary: bool, output: Output | None = None) -> Writer:
        writer = Writer(binary)
        writer._output = output
        if binary and self.marked:
            writer.raw(_BINARY_MARK)
        self.write(writer, value)
        return writer


def read_object(name: Name, form: Format[_T]) -> _T:
    """The one object in a file, a pipe or at `file:offset`."""
    path, offset = split_offset(name)
    with blame(name), Input(path) as stream:
        reader = Reader(stream)
        if offset is None:
            reader.skip_byte_order_mark()
        else:
            reader.seek(offset)
        value = form.decode(reader)
        # Reading on to the end lets a pipe report its status, and gzip its checksum.
        while offset is None and not stream.seekable and stream.read():
            pass
        return value


def write_object(name: Name, form: Format[_T], value: _T, binary: bool = True) -> None:
    with Output(name) as output:
        form._written(value, binary, output)._drain()
