"""Audio through soundfile: the entries of `wav.scp`, and a data directory's utterances."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass

import numpy as np
import soundfile
from numpy.typing import NDArray

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.io.data import DataDir
from dtlib.io.streams import Input, Name, split_offset

__all__ = ["Audio", "AudioSource", "read_audio"]

_UNKNOWN_SIZE = 0x7FFF0000  # a program that writes to a pipe claims this or more, or else zero
_MAX_OVERSHOOT = 0.5  # seconds by which a segment may outlast its recording, as in Kaldi
_BLOCK = 1 << 20


@dataclass(frozen=True, eq=False)
class Audio:
    """Samples on the scale of 16-bit integers, whatever the file held."""

    samples: NDArray[np.float32]  # (samples, channels)
    rate: int

    def channel(self, number: int = -1) -> NDArray[np.float32]:
        """One channel, counted from 0. With -1 there must be only one."""
        count = self.samples.shape[1]
        if number < 0 and count > 1:
            raise InputError(f"the audio has {count} channels; choose one with --channel")
        if number >= count:
            raise InputError(f"there is no channel {number}; the last is {count - 1}")
        return self.samples[:, max(number, 0)]


def _read_bytes(name: Name) -> bytes:
    path, offset = split_offset(name)
    with Input(path) as stream:
        if offset is None:
            return b"".join(iter(stream.read, b""))
        stream.seek(offset)
        data = bytearray(stream.read())
        if not data.startswith(b"RIFF"):
            raise InputError("expected WAV data at this offset")
        size = 8 + int.from_bytes(data[4:8], "little")
        while len(data) < size and (more := stream.read()):
            data += more
        return bytes(data[:size])


def _with_true_size(data: bytes) -> bytes:
    """Mend a streamed WAV header and refuse a cut file; soundfile silently misreads both."""
    if data.startswith(b"NIST_1A") and b"shorten" in data[:1024]:
        raise InputError("SPHERE compressed by shorten; use the entry 'sph2pipe -f wav FILE |'")
    position = 12
    while re.match(rb"RIFF....WAVE", data, re.DOTALL) and position + 8 <= len(data):
        start = position + 8
        size, held = int.from_bytes(data[start - 4 : start], "little"), len(data) - start
        if data[position : position + 4] == b"data":
            if size == 0 or size >= _UNKNOWN_SIZE > held:
                return data[: start - 4] + held.to_bytes(4, "little") + data[start:]
            if size > held:
                raise InputError(f"the audio is truncated: {held} of {size} bytes")
            break
        position = start + size + size % 2
    return data


def read_audio(name: Name) -> Audio:
    """A file in any of libsndfile's formats, `command |`, or WAV data at `archive:offset`."""
    with blame(name):
        try:
            with soundfile.SoundFile(io.BytesIO(_with_true_size(_read_bytes(name)))) as file:
                # In blocks, so that memory follows the data and not the header's claim.
                blocks = [file.read(_BLOCK, "float32", always_2d=True)]
                while len(blocks[-1]) == _BLOCK:
                    blocks.append(file.read(_BLOCK, "float32", always_2d=True))
                samples = np.concatenate(blocks)
                with np.errstate(all="ignore"):
                    samples *= 32768
                return Audio(samples, file.samplerate)
        except soundfile.LibsndfileError as error:
            raise InputError(f"cannot be read as audio: {error.error_string}") from None


class AudioSource:
    """A data directory's utterances. Segments in a row from one recording read it only once."""

    def __init__(self, data: DataDir) -> None:
        self._data = data
        self._entries = data.require("wav.scp")
        self._latest: tuple[str, Audio] | None = None

    def read(self, key: str, channel: int = -1) -> tuple[NDArray[np.float32], int]:
        """One channel's samples, and their rate. A channel named in `segments` comes first."""
        segment = self._data.segment(key)
        if segment is None or segment.recording not in self._entries:
            raise UnusableUtteranceError("no audio")
        with blame(f"{self._data.path / 'wav.scp'}: key '{segment.recording}'"):
            if self._latest is None or self._latest[0] != segment.recording:
                self._latest = segment.recording, read_audio(self._entries[segment.recording])
            audio = self._latest[1]
            samples = audio.channel(channel if segment.channel is None else segment.channel)
        duration = len(samples) / audio.rate
        end = duration if segment.end is None else segment.end
        if segment.start > duration or end > duration + _MAX_OVERSHOOT:
            raise UnusableUtteranceError(
                "the segment lies beyond its recording", f"{segment.recording} has {duration:.2f} s"
            )
        return samples[round(segment.start * audio.rate) : round(end * audio.rate)], audio.rate
