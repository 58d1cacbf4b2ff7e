"""OpenFst's layout of a vector FST in bytes, and the quick way to and from kaldifst."""

import struct
from array import array
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import DtlibError, InputError
from dtlib.search.fst import Fst

__all__ = ["VectorBody", "from_kaldifst", "to_kaldifst", "vector_bytes"]

_KIND = b"\xd6\xfd\xb2\x7e\6\0\0\0vector\10\0\0\0standard"
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_STATE_WORDS, _ARC_WORDS = 3, 4  # of 32 bits
_STATES_AT_ONCE = 1 << 14


def _arc_positions(source: NDArray[np.int32]) -> NDArray[np.int64]:
    return _STATE_WORDS * (source.astype(np.int64) + 1) + _ARC_WORDS * np.arange(len(source))


def vector_bytes(fst: Fst) -> bytes:
    out = BytesIO()
    # No symbol tables, and of the properties only "expanded" and "mutable".
    out.write(_KIND + _HEADER.pack(2, 0, 3, fst.start, fst.num_states, fst.num_arcs))
    columns = fst.input, fst.output, fst.cost.view("<i4"), fst.target
    for first in range(0, fst.num_states, _STATES_AT_ONCE):
        offsets = fst.offsets[first : first + _STATES_AT_ONCE + 1].astype(np.int64)
        states, sizes = np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets)
        words = np.zeros(_STATE_WORDS * len(states) + _ARC_WORDS * sizes.sum(), "<i4")
        heads = _STATE_WORDS * states + _ARC_WORDS * (offsets[:-1] - offsets[0])
        words[heads], words[heads + 1] = fst.final_cost[first + states].view("<i4"), sizes
        arcs = _arc_positions(np.repeat(states, sizes))
        for field, values in enumerate(columns):
            words[field:][arcs] = values[offsets[0] : offsets[-1]]
        out.write(words.data)
    return out.getvalue()


class VectorBody:
    """The states that follow the header: each is a final cost, a count and that many arcs."""

    def __init__(self, num_states: int) -> None:
        self._num_states = num_states
        self._heads = array("q")
        self._end = 0

    def measure(self, data: memoryview) -> int | None:
        """Their size, or None if `data` is too short. A longer try resumes where this one ends."""
        end, note = self._end, self._heads.append
        with data[: len(data) // 4 * 4].cast("I") as words:
            last = len(words) - _STATE_WORDS
            for _ in range(self._num_states - len(self._heads)):
                if end > last:
                    break
                if words[end + 2]:
                    raise InputError("a state of the FST claims an impossible number of arcs")
                note(end)
                end += _STATE_WORDS + _ARC_WORDS * words[end + 1]
        self._end = end
        return 4 * end if len(self._heads) == self._num_states and 4 * end <= len(data) else None

    def unpack(self, start: int, data: memoryview) -> Fst:
        """The FST in the bytes that were measured."""
        words, heads = np.frombuffer(data, "<i4"), np.array(self._heads, np.int64)
        sizes = words[heads + 1]
        arcs = _arc_positions(np.repeat(np.arange(len(heads), dtype=np.int32), sizes))
        inputs, outputs, costs, targets = (words[field:][arcs] for field in range(_ARC_WORDS))
        offsets = np.insert(np.cumsum(sizes, dtype=np.int32), 0, 0)
        finals = words[heads].view("<f4")
        return Fst(start, finals, offsets, inputs, outputs, costs.view("<f4"), targets)


# kaldifst takes arcs in bulk only from a named file, hence the scratch files.
def to_kaldifst(fst: Fst) -> Any:
    import kaldifst

    with TemporaryDirectory() as folder:
        Path(folder, "fst").write_bytes(vector_bytes(fst))
        return kaldifst.StdVectorFst.read(f"{folder}/fst")


def from_kaldifst(fst: Any) -> Fst:
    """Convert a kaldifst.StdVectorFst that has no symbol tables."""
    with TemporaryDirectory() as folder:
        if not fst.write(f"{folder}/fst"):
            raise DtlibError(f"{folder}: cannot be written; set TMPDIR to a folder with more room")
        data = memoryview(Path(folder, "fst").read_bytes())[len(_KIND) + _HEADER.size :]
    body = VectorBody(fst.num_states)
    return body.unpack(fst.start, data[: body.measure(data)])
