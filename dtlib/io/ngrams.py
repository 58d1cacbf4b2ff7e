"""N-gram models in files: ARPA text, Kaldi's G.carpa, and a compiled form that is mapped."""

import mmap
import os
import struct
from collections.abc import Callable, Collection, Iterator
from itertools import chain

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.io import _const_arpa
from dtlib.io._arpa_text import parse_arpa
from dtlib.io.streams import Input, Name, Output, TruncatedError
from dtlib.io.text import decode_text, read_symbols
from dtlib.search.ngrams import NgramModel

__all__ = ["read_lm", "write_lm"]

_MAGIC = b"dtlib-ngrams\0\0\0\0"
_VERSION = 1
_HEADER = struct.Struct("<16sIIqQ")  # magic, version, order, the unknown word, bytes of the words
_SNIFFED = 400  # bytes
_ROWS_AT_ONCE = 1 << 18


def _parse_compiled(data: memoryview) -> NgramModel:
    if len(data) < _HEADER.size:
        raise TruncatedError
    _, version, order, unknown, word_bytes = _HEADER.unpack_from(data)
    if version != _VERSION:
        raise InputError(f"its format has version {version}, which needs a newer dtlib")
    if (place := _HEADER.size + 8 * order) > len(data):
        raise TruncatedError
    tables = []
    for length, count in enumerate(struct.unpack_from(f"<{order}Q", data, _HEADER.size), 1):
        width = 4 if length < order else 2
        if place + 4 * width * count > len(data):
            raise TruncatedError
        tables.append(np.frombuffer(data, "<u4", count * width, place).reshape(count, width))
        place += tables[-1].nbytes
    if place + word_bytes > len(data):
        raise TruncatedError
    words = decode_text(bytes(data[place:])).split("\n")[:-1]
    if place + word_bytes < len(data) or not -1 <= unknown < len(words):
        raise InputError("the compiled language model is damaged")
    return NgramModel(words, tables, words[unknown] if unknown >= 0 else None)


def _whole(name: Name, stream: Input, chunks: Iterator[bytes]) -> memoryview:
    """Mapped, if it is a plain file."""
    if not stream.seekable:
        return memoryview(b"".join(chunks))
    with open(name, "rb") as file:
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def read_lm(
    name: Name, *, only: Collection[str] = (), warn: Callable[[str], None] | None = None
) -> NgramModel:
    """An ARPA file, a model that `write_lm` compiled, or a G.carpa with its words.txt beside it.

    If `only` some words will be asked for, an ARPA file's n-grams of others take no memory. `warn`
    hears of the faults that are let pass.
    """

    def tell(message: str) -> None:
        if warn is not None:
            warn(f"{name}: {message}")

    with blame(name), Input(name) as stream:
        start, rest = b"", iter(stream.read, b"")
        while len(start) < _SNIFFED and (more := next(rest, b"")):
            start += more
        if start.startswith(_MAGIC[:12]):
            return _parse_compiled(_whole(name, stream, chain([start], rest)))
        if start.startswith(_const_arpa.MAGIC):
            symbols = read_symbols(os.path.join(os.path.dirname(name), "words.txt"))
            return _const_arpa.parse_const_arpa(_whole(name, stream, chain([start], rest)), symbols)
        if start.startswith(b"\0B"):
            raise InputError("a binary file of Kaldi's, but not a G.carpa of the present form")
        return parse_arpa(start, rest, only, tell)


def write_lm(name: Name, model: NgramModel) -> None:
    """Write the compiled form."""
    words = "".join(f"{word}\n" for word in model._words).encode()
    unknown = -1 if model.unknown is None else model._listed[model.unknown]
    with Output(name) as output:
        output.write(_HEADER.pack(_MAGIC, _VERSION, model.order, unknown, len(words)))
        output.write(struct.pack(f"<{model.order}Q", *model.counts))
        for table in model._tables:
            for first in range(0, len(table), _ROWS_AT_ONCE):
                output.write(table[first : first + _ROWS_AT_ONCE].astype("<u4").tobytes())
        output.write(words)
