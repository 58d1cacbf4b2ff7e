"""Kaldi's matrices and vectors: single and double precision, text, and three compressions."""

import re
import struct
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError
from dtlib.io import _kaldi_io
from dtlib.io.encoding import MAX_ELEMENTS, Format, Reader, Writer
from dtlib.io.streams import TruncatedError
from dtlib.native import _kernels
from dtlib.native._kernels import parse_reals

__all__ = ["COMPRESSED_MATRIX", "MATRIX", "VECTOR", "Array", "select_range"]

Array: TypeAlias = NDArray[np.floating[Any]]

_TEXT_BLOCK = 1 << 16  # values formatted at a time; each is a Python object meanwhile
_DTYPES: dict[int, np.dtype[Any]] = {ord("F"): np.dtype("<f4"), ord("D"): np.dtype("<f8")}
_SIZE = struct.Struct("<bi")
_BINARY_TYPES = {
    b"FM ": "a matrix",
    b"DM ": "a matrix",
    b"CM ": "a matrix",
    b"CM2": "a matrix",
    b"CM3": "a matrix",
    b"FV ": "a vector",
    b"DV ": "a vector",
}


def _read_type(reader: Reader, wanted: str) -> bytes:
    start = reader.peek(3)
    if start.endswith(b" ") and _BINARY_TYPES.get(start) == wanted:
        reader.read(3)
        return start[:2]
    if len(start) < 3:
        raise TruncatedError
    found = "integers or posteriors" if start[0] == 4 else _BINARY_TYPES.get(start)
    if found != wanted:
        raise InputError(f"expected {wanted} but found {found or repr(reader.peek(20))[1:]}")
    return reader.token()


def _read_compressed(reader: Reader, kind: bytes) -> Array:
    minimum, span, rows, cols = struct.unpack("<ffii", reader.read(16))
    size = rows * cols
    if not (rows > 0 and 0 < size <= MAX_ELEMENTS):
        for count, what in ((rows, "rows"), (cols, "columns"), (size, "values")):
            reader.check_count(count, what)
    if kind == b"CM":
        return _kernels.expand_quantiles(reader.read(8 * cols + size), minimum, span, rows, cols)
    dtype, levels = ("<u2", 65535) if kind == b"CM2" else ("u1", 255)
    codes = reader.array(size, dtype).reshape(rows, cols)
    return np.asarray(np.float32(minimum) + codes * np.float32(span / levels), np.float32)


def _read_plain(reader: Reader, kind: bytes, shape: tuple[int, ...], size: int) -> Array:
    dtype = _DTYPES[kind[0]]
    values = reader.read(size * dtype.itemsize)
    if len(values) in _kaldi_io.SIZES:
        return _kaldi_io.decode(kind, shape, values)
    return np.ndarray(shape, dtype, values).copy()


def _write_plain(writer: Writer, array: Array) -> None:
    if array.nbytes in _kaldi_io.SIZES:
        for piece in _kaldi_io.encode(array):
            writer.raw(piece)
        return
    header = b"D" if array.itemsize == 8 else b"F"
    header += b"M " if array.ndim == 2 else b"V "
    # Kaldi refuses an empty matrix unless both of its sizes are zero.
    for size in array.shape:
        header += _SIZE.pack(4, size if array.size else 0)
    writer.raw(header)
    writer.raw(array.tobytes())


def _read_matrix(reader: Reader) -> Array:
    if not reader.binary:
        return _parse_matrix(reader.bracketed())
    kind = _read_type(reader, "a matrix")
    if kind.startswith(b"CM"):
        return _read_compressed(reader, kind)
    rows, cols = reader.count("rows"), reader.count("columns")
    return _read_plain(reader, kind, (rows, cols), reader.check_count(rows * cols, "values"))


def _parse_matrix(text: bytes) -> Array:
    widths = [width for row in re.split(rb"[\n;]", text) if (width := len(row.split()))]
    for row, width in enumerate(widths, 1):
        if width != widths[0]:
            raise InputError(f"row {row} has {width} values but row 1 has {widths[0]}")
    values = parse_reals(text.replace(b";", b" "))
    return _narrowed(values.reshape(len(widths), widths[0] if widths else 0), text)


def _narrowed(values: Array, text: bytes) -> Array:
    """Text states no precision: it is single unless a number has more digits than that holds."""
    if re.search(rb"[1-9](?:\.?\d){9}", text):
        return values
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def _read_vector(reader: Reader) -> Array:
    if reader.binary:
        kind, size = _read_type(reader, "a vector"), reader.count("values")
        return _read_plain(reader, kind, (size,), size)
    text = reader.bracketed()
    if b"\n" in text.strip():
        raise InputError("expected a vector but found a matrix")
    return _narrowed(parse_reals(text), text)


def _write_array(writer: Writer, array: Array) -> None:
    double = array.dtype == np.float64
    if writer.binary:
        _write_plain(writer, array.astype("<f8" if double else "<f4", copy=False))
        return
    number = b"%.17g " if double else b"%.9g "
    if array.ndim == 2 and array.size:
        line, step = b"\n  " + number * array.shape[1], 1 + _TEXT_BLOCK // array.shape[1]
        writer.raw(b" [")
        for block in (array[first : first + step] for first in range(0, len(array), step)):
            writer.raw(line * len(block) % tuple(block.ravel().tolist()))
    else:
        writer.raw(b" [ " + number * array.size % tuple(array.ravel().tolist()))
    writer.raw(b"]\n")


def _write_compressed(writer: Writer, matrix: Array) -> None:
    """16 bits a value ("CM2"): unlike the 8-bit forms, it costs no accuracy in training."""
    if not (writer.binary and matrix.size and np.isfinite(matrix).all()):
        _write_array(writer, matrix)
        return
    minimum = np.float32(matrix.min())
    span = np.float32(matrix.max() - minimum) or np.float32(1)
    writer.token(b"CM2")
    writer.raw(struct.pack("<ffii", minimum, span, *matrix.shape))
    writer.raw(np.rint((matrix - minimum) / span * 65535).clip(0, 65535).astype("<u2").tobytes())


def select_range(matrix: Array, ranges: str) -> Array:
    """Apply `3:5` or `3:5,0:12`, as in `file.ark:17[3:5]`. Both ends are included."""
    parts = ranges.split(",")
    if not isinstance(matrix, np.ndarray) or len(parts) > matrix.ndim:
        raise InputError(f"the range [{ranges}] does not suit this object")
    slices = []
    for axis, (part, size) in enumerate(zip(parts, matrix.shape, strict=False)):
        match = re.fullmatch(r"\s*(?:(\d+):(\d+)|:?)\s*", part)
        if match is None:
            raise InputError(f"the range [{ranges}] is not of the form [first:last,first:last]")
        first, last = (int(match[1]), int(match[2])) if match[1] else (0, size - 1)
        # Kaldi lets rows overshoot by a few, since they are often derived from rounded times.
        if match[1] and not (first <= last < size + (3 if axis == 0 else 0) and first < size):
            shape = " x ".join(map(str, matrix.shape))
            raise InputError(f"the range [{ranges}] does not fit a size of {shape}")
        slices.append(slice(first, last + 1))
    return np.ascontiguousarray(matrix[tuple(slices)])


MATRIX: Format[Array] = Format("matrix", _read_matrix, _write_array)
COMPRESSED_MATRIX: Format[Array] = Format("matrix", _read_matrix, _write_compressed)
VECTOR: Format[Array] = Format("vector", _read_vector, _write_array)
