"""The binary records of models and statistics, one for each pdf, read and written in bulk.

A record's layout follows from its number of Gaussians: fixed bytes alternate with vectors and
matrices in single precision. Whatever is laid out otherwise is left to the general readers.
"""

import struct
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtlib.io.encoding import MAX_ELEMENTS, Reader, Writer
from dtlib.types import Features, Ints

__all__: list[str] = []

_FIRST_GUESS = 1 << 24  # the most values to make room for, on the word of a header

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
    def layout(size: int) -> tuple[struct.Struct, tuple[bytes, ...], list[slice]]:
        """What picks out the fixed bytes, what they should be, and where the arrays lie."""
        fixed, fields, places, end = frame(size), "", [], 0
        for before, width in zip(fixed, widths, strict=False):
            fields += f"{len(before)}s{4 * size * width}x"
            places.append(slice(end + len(before), end := end + len(before) + 4 * size * width))
        return struct.Struct(f"{fields}{len(fixed[-1])}s"), fixed, places

    sizes: list[int] = []
    stores = [np.empty((0, width), "<f4") for width in widths]
    views: list[memoryview] = []
    head, rows = len(frame(0)[0]), 0
    while reader.binary and len(sizes) < most:
        size = int.from_bytes((start := reader.peek(head))[-4:], "little")
        if not 0 < size * min(widths) <= size * max(widths) <= MAX_ELEMENTS:
            break
        record, fixed, places = layout(size)
        if start != fixed[0] or len(data := reader._view(record.size)) < record.size:
            break
        if record.unpack(data) != fixed:
            break
        if rows + size > len(stores[0]):  # room that is not used is never touched
            room = 2 * (rows + size) + min(size * most, _FIRST_GUESS // max(widths))
            stores = [_extended(store[:rows], room) for store in stores]
            views = [store.data.cast("B") for store in stores]
        for view, width, place in zip(views, widths, places, strict=True):
            view[4 * width * rows : 4 * width * (rows + size)] = data[place]
        reader.read(record.size)
        sizes.append(size)
        rows += size
    return sizes, [store[:rows] for store in stores]


def _extended(array: Features, rows: int) -> Features:
    longer = np.empty((rows, array.shape[1]), array.dtype)
    longer[: len(array)] = array
    return longer


def write_records(
    writer: Writer,
    offsets: Ints,
    frame: Frame,
    arrays_of: Callable[[slice], Sequence[NDArray[Any]]],
) -> None:
    """`arrays_of` gives the arrays of a block of Gaussians."""
    frame, edges = cache(frame), offsets.tolist()
    step = max(1, 1024 * len(edges) // edges[-1])
    for first in range(0, len(edges) - 1, step):
        block = edges[first : first + step + 1]
        pieces: list[bytes | memoryview] = []
        arrays = arrays_of(slice(block[0], block[-1]))
        views = [np.ascontiguousarray(array, "<f4").data for array in arrays]
        for start, end in pairwise(edge - block[0] for edge in block):
            fixed = frame(end - start)
            for before, view in zip(fixed, views, strict=False):
                pieces += before, view[start:end]
            pieces.append(fixed[-1])
        writer.raw(b"".join(pieces))
        writer._drain()
