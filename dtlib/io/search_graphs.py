"""Decoding graphs, ready to search. Processes share a large one.

A large HCLG.fst is laid out for search once, and that image is saved: beside it as
`.HCLG.fst.search` or, if its folder cannot be written, in the user's cache. Every process maps the
image and searches it in place. One that is stale, damaged or of another version is made again.
"""

import fcntl
import glob
import mmap
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import Reader, read_object
from dtlib.io.fsts import FST, read_header
from dtlib.io.streams import Input
from dtlib.native import _kernels
from dtlib.search.decoder import Graph
from dtlib.search.fst import Fst
from dtlib.types import Ints

__all__: list[str] = []

_VERSION = 1  # of the layout in native/search_graph.h
_LARGE = 1 << 24  # bytes; a smaller graph is laid out in a tenth of a second
_KEPT_IN_CACHE = 4  # images in the user's cache, where no graph's removal takes them along
_STAMP = struct.Struct("=16sIIqqq")  # a mark, the version, a CRC of the pdfs, size and two times
_HEADER_BYTES = 64  # the stamp, then the image's CRC


class _GraphInFile(Graph):
    """Its FST is read only for the few uses that need one."""

    def __init__(self, path: Path, image: Ints, transitions: TransitionModel) -> None:
        self._path, self.transitions = path, transitions
        self._native = _kernels.SearchGraph(image)

    @cached_property
    def fst(self) -> Fst:  # type: ignore[override]
        return read_object(self._path, FST)


def shared_graph(name: str | Path, transitions: TransitionModel) -> Graph | None:
    """None unless this is a large, plain and sound file. The FST's reader says what is wrong."""
    if os.path.isfile(name) and os.path.getsize(name) >= _LARGE and Path(name).suffix != ".gz":
        with suppress(InputError, OSError):
            path = Path(name).resolve()
            return _GraphInFile(path, _shared_image(path, transitions.pdf), transitions)
    return None


def load_graph(name: str | Path, transitions: TransitionModel) -> Graph:
    """The graph in a file or a pipe."""
    if graph := shared_graph(name, transitions):
        return graph
    fst = read_object(name, FST)
    with blame(name):
        return Graph(fst, transitions)


def _places(graph: Path) -> Iterator[Path]:
    yield graph.with_name(f".{graph.name}.search")
    from dtlib.io.score_cache import usual_folder

    yield usual_folder() / "graphs" / f".{zlib.crc32(os.fsencode(graph)):08x}.search"


def _shared_image(graph: Path, pdf_of_id: Ints) -> Ints:
    with graph.open("rb") as file:
        status = os.fstat(file.fileno())
        # Copying can preserve the time of modification, but not that of change.
        identity = status.st_size, status.st_mtime_ns, status.st_ctime_ns
        stamp = _STAMP.pack(b"dtlib search", _VERSION, _checksum(pdf_of_id), *identity)
        if (image := _saved_image(graph, stamp)) is None:
            # Of jobs that start together, one does the work. Without locks, each does.
            with suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_EX)
            image = _saved_image(graph, stamp)
        if image is None:
            image = _lay_out(graph, file.fileno(), pdf_of_id)
            if _save_somewhere(image, graph, stamp):
                del image  # before the mapping takes as much again
                image = _saved_image(graph, stamp)
        return _lay_out(graph, file.fileno(), pdf_of_id) if image is None else image


def _saved_image(graph: Path, stamp: bytes) -> Ints | None:
    images = (_mapped(place, stamp) for place in _places(graph))
    return next((image for image in images if image is not None), None)


def _save_somewhere(image: Ints, graph: Path, stamp: bytes) -> bool:
    for place in _places(graph):
        with suppress(OSError):
            _save(image, stamp, place, in_cache=place.parent != graph.parent)
            return True
    return False


def _checksum(values: Ints) -> int:
    from isal import isal_zlib  # ten times as fast as zlib

    return isal_zlib.crc32(np.ascontiguousarray(values).data)


def _lay_out(graph: Path, descriptor: int, pdf_of_id: Ints) -> Ints:
    with Input(graph) as stream:
        header = read_header(reader := Reader(stream))
    states_at, arcs_at = reader.offset, 0
    if header.is_const:
        states_at += -states_at % header.alignment
        arcs_at = states_at + 20 * header.num_states
        arcs_at += -arcs_at % header.alignment
    if not -1 <= header.start < header.num_states:
        raise InputError("the FST's start is out of range")
    return _kernels.lay_out_file(
        descriptor, header.start, header.num_states, states_at, arcs_at, pdf_of_id
    )


def _mapped(place: Path, stamp: bytes) -> Ints | None:
    with suppress(OSError, ValueError), place.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header.startswith(stamp):
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            with suppress(AttributeError, OSError):
                data.madvise(mmap.MADV_HUGEPAGE)
            image = np.frombuffer(data, np.int32, offset=_HEADER_BYTES)
            if header == _header(stamp, image):
                return image
    return None


def _header(stamp: bytes, image: Ints) -> bytes:
    return (stamp + struct.pack("=I", _checksum(image))).ljust(_HEADER_BYTES, b"\0")


def _save(image: Ints, stamp: bytes, place: Path, *, in_cache: bool) -> None:
    """Jobs that have mapped an older image keep it, since this is another file."""
    if in_cache:
        place.parent.mkdir(parents=True, exist_ok=True)
        others = sorted({*place.parent.glob("*.search")} - {place}, key=os.path.getmtime)
        for old in others[: 1 - _KEPT_IN_CACHE]:
            old.unlink(missing_ok=True)
    for killed in place.parent.glob(f"{glob.escape(place.name)}.*.tmp"):
        killed.unlink(missing_ok=True)
    draft = place.with_name(f"{place.name}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(_header(stamp, image))
            file.write(image.data)
        draft.replace(place)
    finally:
        draft.unlink(missing_ok=True)
