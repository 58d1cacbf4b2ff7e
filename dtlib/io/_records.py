"""The binary records of models and statistics, one for each pdf, read and written in bulk.

A record's layout follows from its number of Gaussians: fixed bytes alternate with vectors and
matrices in single precision. Whatever is laid out otherwise is left to the general readers.
"""

import struct
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from dtlib.io.encoding import MAX_ELEMENTS, Reader, Writer
from dtlib.types import Features, Ints

__all__: list[str] = []

Frame: TypeAlias = Callable[[int], tuple[bytes, ...]]
"""For a number of Gaussians, the bytes before each array and after the last."""


def integer(value: int) -> bytes:
    return struct.pack("<bi", 4, value)


def vector(size: int) -> bytes:
    return b"FV " + integer(size)


def matrix(rows: int, columns: int) -> bytes:
    return b"FM " + integer(rows) + integer(columns)


def read_records(
    reader: Reader, most: int, frame: Frame, widths: Sequence[int]
) -> tuple[list[int], list[Features]]:
    """The sizes of as many as fit the layout, and their arrays joined, with so many columns.

    The first array's header, and so the first bytes of the frame, must end with its size.
    """

    @cache
    def layout(size: int) -> tuple[struct.Struct, tuple[bytes, ...]]:
        fixed = frame(size)
        fields = (f"{len(b)}s{4 * size * w}s" for b, w in zip(fixed, widths, strict=False))
        return struct.Struct(f"{''.join(fields)}{len(fixed[-1])}s"), fixed

    sizes: list[int] = []
    stores, head = [bytearray() for _ in widths], len(frame(0)[0])
    while reader.binary and len(sizes) < most:
        start = reader.peek(head)
        size = int.from_bytes(start[-4:], "little")
        if not 0 < size * min(widths) <= size * max(widths) <= MAX_ELEMENTS:
            break
        record, fixed = layout(size)
        if start != fixed[0] or len(data := reader.peek(record.size)) < record.size:
            break
        parts = record.unpack(data)
        if parts[::2] != fixed:
            break
        reader.read(record.size)
        sizes.append(size)
        for store, values in zip(stores, parts[1::2], strict=True):
            store.extend(values)
    arrays = (np.frombuffer(store, "<f4") for store in stores)
    return sizes, [a.reshape(sum(sizes), w) for a, w in zip(arrays, widths, strict=True)]


def write_records(
    writer: Writer, offsets: Ints, frame: Frame, arrays_of: Callable[[slice], Sequence[Features]]
) -> None:
    """`arrays_of` gives the arrays of a block of Gaussians."""
    frame, edges = cache(frame), offsets.tolist()
    step = max(1, 1024 * len(edges) // edges[-1])
    for first in range(0, len(edges) - 1, step):
        block, pieces = edges[first : first + step + 1], []
        arrays = arrays_of(slice(block[0], block[-1]))
        views = [np.ascontiguousarray(array, "<f4").data for array in arrays]
        for start, end in pairwise(edge - block[0] for edge in block):
            fixed = frame(end - start)
            for before, view in zip(fixed, views, strict=False):
                pieces += before, view[start:end]
            pieces.append(fixed[-1])
        writer.raw(b"".join(pieces))
        writer._drain()
