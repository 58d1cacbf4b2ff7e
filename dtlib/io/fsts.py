"""OpenFst's binary files of standard arcs: vector and const FSTs are read, vector ones written."""

import struct

import numpy as np

from dtlib.errors import InputError
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.lattices import FST_MAGIC
from dtlib.search.fst import Fst

__all__ = ["FST"]

_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_STATE_WORDS, _ARC_WORDS = 3, 4  # of a vector FST, in 32-bit words


def _string(reader: Reader) -> bytes:
    (size,) = struct.unpack("<i", reader.read(4))
    return bytes(reader.read(reader.check_count(size, "bytes in a name", 4096)))


def _skip_symbol_table(reader: Reader) -> None:
    reader.read(4)
    _string(reader)
    for _ in range(reader.check_count(struct.unpack("<qq", reader.read(16))[1], "symbols")):
        _string(reader)
        reader.read(8)


def _read_fst(reader: Reader) -> Fst:
    origin = reader.offset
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
    if kind == b"const":
        alignment = 16 if version == 1 or flags & _IS_ALIGNED else 1
        reader.read((origin - reader.offset) % alignment)
        states = reader.array(5 * num_states, "<i4").reshape(-1, 5)
        finals, sizes = states[:, 0].copy().view("<f4"), states[:, 2]
        reader.read((origin - reader.offset) % alignment)
        body = reader.read(16 * reader.check_count(num_arcs, "arcs"))
    else:
        heads, body_bytes = [], bytearray()
        for _ in range(num_states):
            heads.append(struct.unpack("<fq", reader.read(12)))
            body_bytes += reader.read(16 * reader.check_count(heads[-1][1], "arcs"))
        finals = np.array([head[0] for head in heads], np.float32)
        sizes, body = np.array([head[1] for head in heads], np.int32), memoryview(body_bytes)
    inputs, outputs, costs, targets = np.frombuffer(body, "<i4").reshape(-1, 4).T.copy()
    if (
        (sizes < 0).any()
        or sizes.sum(dtype=np.int64) != len(targets)
        or not -1 <= start < num_states
        or ((targets < 0) | (targets >= num_states) | (inputs < 0) | (outputs < 0)).any()
    ):
        raise InputError("the FST has a state or a label that is out of range")
    offsets = np.insert(np.cumsum(sizes, dtype=np.int32), 0, 0)
    return Fst(start, finals, offsets, inputs, outputs, costs.view("<f4"), targets)


def _write_fst(writer: Writer, fst: Fst) -> None:
    writer.raw(FST_MAGIC + b"\6\0\0\0vector\10\0\0\0standard")
    # Version 2, no symbol tables, and of the properties only "expanded" and "mutable".
    writer.raw(struct.pack("<iiQqqq", 2, 0, 3, fst.start, fst.num_states, fst.num_arcs))
    words = np.zeros(_STATE_WORDS * fst.num_states + _ARC_WORDS * fst.num_arcs, "<i4")
    heads = _STATE_WORDS * np.arange(fst.num_states) + _ARC_WORDS * fst.offsets[:-1].astype(int)
    words[heads], words[heads + 1] = fst.final_cost.view("<i4"), np.diff(fst.offsets)
    arcs = _STATE_WORDS * (fst.source.astype(int) + 1) + _ARC_WORDS * np.arange(fst.num_arcs)
    for field, values in enumerate((fst.input, fst.output, fst.cost.view("<i4"), fst.target)):
        words[arcs + field] = values
    writer.raw(words.tobytes())


FST: Format[Fst] = Format("fst", _read_fst, _write_fst, marked=False)
