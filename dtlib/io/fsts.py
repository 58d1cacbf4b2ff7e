"""OpenFst's binary files of standard arcs: vector and const FSTs are read, vector ones written."""

import struct
from typing import NamedTuple

import numpy as np

from dtlib.errors import InputError
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.lattices import FST_MAGIC
from dtlib.io.streams import TruncatedError
from dtlib.search.fst import Fst
from dtlib.search.openfst import VectorBody, vector_bytes

__all__ = ["FST"]

_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4


def _string(reader: Reader) -> bytes:
    (size,) = struct.unpack("<i", reader.read(4))
    return bytes(reader.read(reader.check_count(size, "bytes in a name", 4096)))


def _skip_symbol_table(reader: Reader) -> None:
    reader.read(4)
    _string(reader)
    for _ in range(reader.check_count(struct.unpack("<qq", reader.read(16))[1], "symbols")):
        _string(reader)
        reader.read(8)


class Header(NamedTuple):
    is_const: bool
    alignment: int  # of a const FST's states and arcs, in bytes from the header's start
    start: int
    num_states: int
    num_arcs: int  # of a const FST


def read_header(reader: Reader) -> Header:
    if reader.read(4) != FST_MAGIC:
        raise InputError("expected a binary OpenFst file; compile a text one with fstcompile")
    kind, arc_type = _string(reader), _string(reader)
    if kind not in (b"vector", b"const") or arc_type != b"standard":
        raise InputError(f"expected a vector or const FST of standard arcs: {kind!r} {arc_type!r}")
    version, flags, _, start, num_states, num_arcs = struct.unpack("<iiQqqq", reader.read(40))
    reader.check_count(num_states, "states")
    for table in (_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS):
        if flags & table:
            _skip_symbol_table(reader)
    alignment = 16 if version == 1 or flags & _IS_ALIGNED else 1
    return Header(kind == b"const", alignment, start, num_states, num_arcs)


def _read_fst(reader: Reader) -> Fst:
    origin, header = reader.offset, read_header(reader)
    start, num_states = header.start, header.num_states
    if header.is_const:
        fst = _read_const_body(reader, origin, header)
    else:
        body = VectorBody(num_states)
        if (data := reader.read_measured(body.measure) if num_states else memoryview(b"")) is None:
            raise TruncatedError
        fst = body.unpack(start, data)
    if (
        (np.diff(fst.offsets) < 0).any()
        or fst.offsets[-1] != fst.num_arcs
        or not -1 <= start < num_states
        or fst.target.max(initial=-1) >= num_states
        or min(labels.min(initial=0) for labels in (fst.input, fst.output, fst.target)) < 0
    ):
        raise InputError("the FST has a state or a label that is out of range")
    return fst


def _read_const_body(reader: Reader, origin: int, header: Header) -> Fst:
    _, alignment, start, num_states, num_arcs = header
    reader.read((origin - reader.offset) % alignment)
    states = reader.array(5 * num_states, "<i4").reshape(-1, 5)
    reader.read((origin - reader.offset) % alignment)
    body = reader.read(16 * reader.check_count(num_arcs, "arcs"))
    inputs, outputs, costs, targets = np.frombuffer(body, "<i4").reshape(-1, 4).T.copy()
    offsets = np.insert(np.cumsum(states[:, 2], dtype=np.int64), 0, 0).clip(-1, num_arcs + 1)
    finals = states[:, 0].copy().view("<f4")
    return Fst(start, finals, offsets.astype(np.int32), inputs, outputs, costs.view("<f4"), targets)


def _write_fst(writer: Writer, fst: Fst) -> None:
    writer.raw(vector_bytes(fst))


FST: Format[Fst] = Format("fst", _read_fst, _write_fst, marked=False)
