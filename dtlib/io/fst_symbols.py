"""The symbol tables that an OpenFst file may carry in its header."""

import struct
from pathlib import Path

from dtlib.errors import blame
from dtlib.io.encoding import Reader
from dtlib.io.fsts import _HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _string
from dtlib.io.streams import Input

__all__: list[str] = []


def _read_table(reader: Reader) -> dict[str, int]:
    reader.read(4)
    _string(reader)
    size = reader.check_count(struct.unpack("<qq", reader.read(16))[1], "symbols")
    entries = ((_string(reader), struct.unpack("<q", reader.read(8))[0]) for _ in range(size))
    return {word.decode(errors="replace"): n for word, n in entries if 0 <= n < 1 << 31}


def read_fst_symbols(path: Path) -> list[dict[str, int] | None]:
    """The input and the output table of a file that `FST` reads; None for one that is absent."""
    with blame(path), Input(path) as stream:
        reader = Reader(stream)
        reader.read(4)
        for _ in ("the type of the FST", "and of its arcs"):
            _string(reader)
        flags = struct.unpack("<iiQqqq", reader.read(40))[1]
        sides = _HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS
        return [_read_table(reader) if flags & side else None for side in sides]
