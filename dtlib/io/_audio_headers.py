"""What audio files say of their own length.

libsndfile reads a file that was cut short without a word, and loses samples where a program that
wrote to a pipe could not know their number. So the first is found here, and the second mended.
"""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from dtlib.errors import InputError
from dtlib.io._spliced_bytes import SplicedBytes

__all__: list[str] = []

_UNKNOWN = 0x7F000000  # a program that writes to a pipe claims this many bytes or more, or none
_OGG_FIRST, _OGG_LAST = 2, 4


class CutShortError(Exception):
    """There is less audio than the header says. The text gives both amounts."""


class _Container(NamedTuple):
    """A file of chunks, each of which starts with its name and its size."""

    signature: bytes
    first_chunk: int
    order: Literal["little", "big"]
    samples: bytes = b"data"
    name_width: int = 4
    size_width: int = 4
    alignment: int = 2
    overhead: int = 0  # what a size counts beside the contents


_CONTAINERS = (
    _Container(rb"(RIFF|RF64)....WAVE", 12, "little"),
    _Container(rb"RIFX....WAVE", 12, "big"),
    _Container(rb"FORM....AIF[FC]", 12, "big", b"SSND"),
    _Container(rb"riff.{20}wave", 40, "little", b"data", 16, 8, 8, 24),
    _Container(rb"caff", 8, "big", size_width=8, alignment=1),
)


def _replaced(data: SplicedBytes, place: int, field: bytes) -> SplicedBytes:
    return data[:place] + SplicedBytes.of(field) + data[place + len(field) :]


def _size_and_start(data: SplicedBytes, kind: _Container) -> tuple[int, int] | None:
    """Where the size of the chunk of samples stands, and where its contents start."""
    position = kind.first_chunk
    while (start := position + kind.name_width + kind.size_width) <= len(data):
        place = start - kind.size_width
        if data.startswith(kind.samples, position):
            return place, start
        size = max(int.from_bytes(data[place:start], kind.order) - kind.overhead, 0)
        position = start + size + -size % kind.alignment
    return None


def _mended_chunks(data: SplicedBytes, kind: _Container, slack: float) -> SplicedBytes:
    if (found := _size_and_start(data, kind)) is None:
        return data
    place, start = found
    header = start + 4 * data.startswith(b"caff")
    if len(data) >= 3 * header and data.at(0, 4) == data.at(header, 4) == data[-header:].at(0, 4):
        # Where sox cannot go back to its header, it writes it thrice. The last one is right.
        data = data[-header:] + data[2 * header : -header]
    width = kind.size_width
    if data.startswith(b"RF64"):
        place, width = 28, 8
    size = int.from_bytes(data[place : place + width], kind.order) - kind.overhead
    held = len(data) - start
    allowance = 0
    if slack and data.startswith(b"WAVEfmt ", 8):
        allowance = int(slack * int.from_bytes(data[28:32], kind.order))
    unknown = size <= 0 or size >= 1 << 62 or (width == 4 and size >= _UNKNOWN > held)
    if unknown or held < size <= held + allowance:
        if kind.overhead:  # in this format the size of the whole is checked too
            data = _replaced(data, kind.name_width, len(data).to_bytes(width, kind.order))
        stated = min(held + kind.overhead, 256**width - 1)
        return _replaced(data, place, stated.to_bytes(width, kind.order))
    if size > held:
        raise CutShortError(f"{held} of {size} bytes")
    return data


def _ogg_streams(data: SplicedBytes) -> Iterator[SplicedBytes]:
    """Ogg files that were joined end to end, of which libsndfile would read only the first."""
    start = position = unfinished = 0
    while data.startswith(b"OggS", position) and position + 27 <= len(data):
        page = data.at(position, 27 + 255)
        flags, header = page[5], 27 + page[26]
        position += header + sum(page[27:header])
        unfinished += bool(flags & _OGG_FIRST) - bool(flags & _OGG_LAST)
        if not unfinished and position <= len(data):
            yield data[start:position]
            start = position
    if start != position or not start:
        raise CutShortError("the stream's last page is missing")


def whole_streams(data: SplicedBytes, slack: float = 0.0) -> list[SplicedBytes]:
    """The data as files with true headers. A WAV header may promise `slack` seconds too many."""
    if data.startswith(b"NIST_1A") and b"shorten" in data.at(0, 1024):
        raise InputError("SPHERE compressed by shorten; use the entry 'sph2pipe -f wav FILE |'")
    if data.startswith(b"OggS"):
        return list(_ogg_streams(data))
    if data.startswith(b".snd"):
        start, size = int.from_bytes(data[4:8], "big"), int.from_bytes(data[8:12], "big")
        if len(data) - start < size < _UNKNOWN:
            raise CutShortError(f"{max(len(data) - start, 0)} of {size} bytes")
    for kind in _CONTAINERS:
        if re.match(kind.signature, data.at(0, 40), re.DOTALL):
            return [_mended_chunks(data, kind, slack)]
    return [data]


def _after_tag(data: SplicedBytes) -> int:
    """The end of the ID3 tag with which an MP3 file may start."""
    if not data.startswith(b"ID3"):
        return 0
    return 10 + sum(byte << 7 * n for n, byte in enumerate(reversed(data.at(6, 4))))


def is_mp3_of_unknown_length(data: SplicedBytes) -> bool:
    first = data.at(_after_tag(data), 48)
    return bool(re.match(rb"\xff[\xe2-\xff]", first)) and not re.search(rb"Xing|Info", first)


def with_larger_tag(mp3: SplicedBytes, size: int) -> SplicedBytes:
    """The same audio behind an empty tag. libsndfile stops at a length guessed from the size."""
    size = min(size, (1 << 28) - 1)
    header = b"ID3\3\0\0" + bytes(size >> shift & 127 for shift in (21, 14, 7, 0))
    return SplicedBytes.of(header) + SplicedBytes.zeros(size) + mp3[_after_tag(mp3) :]


def promised_samples(data: SplicedBytes, kind: str, counted: int) -> int:
    """The samples of each channel that the header promises, where libsndfile has `counted` them."""
    if kind == "NIST":
        header = data.at(0, 4096).partition(b"end_head")[0]
        match = re.search(rb"\nsample_count -i (\d{1,18})", header)
        return int(match[1]) if match else 0
    # An encoder that reads from a pipe passes on the claim of the WAV header before it.
    return counted if kind in ("FLAC", "MP3") and counted < _UNKNOWN // 8 else 0
