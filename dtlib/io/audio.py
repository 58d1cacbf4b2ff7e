"""Audio through soundfile: the entries of `wav.scp`, and a data directory's utterances."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np
import soundfile
from numpy.typing import NDArray

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.features.resampling import change_speed
from dtlib.io import _audio_commands as commands
from dtlib.io import _audio_headers as headers
from dtlib.io._spliced_bytes import SplicedBytes, SplicedFile
from dtlib.io.data import DataDir
from dtlib.io.streams import Input, Name, split_offset

__all__ = ["Audio", "AudioSource", "read_audio", "read_audio_blocks"]

_SOX_ESTIMATE = 0.2  # seconds by which sox may overstate the length of an MP3 that it decodes
_CONVERT = "ffmpeg may convert it, with the entry 'ffmpeg -nostdin -i FILE -f wav - |'"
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


def _chunks(name: Name) -> Iterator[bytes]:
    path, offset = split_offset(name)
    with Input(path) as stream:
        if offset is None:
            yield from iter(stream.read, b"")
            return
        stream.seek(offset)
        data = stream.read()
        if not data.startswith(b"RIFF"):
            raise InputError("expected WAV data at this offset")
        left = 8 + int.from_bytes(data[4:8], "little")
        while data and left > 0:
            yield data[:left]
            left -= len(data)
            data = stream.read() if left > 0 else b""


@contextmanager
def _on_disk(name: Name) -> Iterator[SplicedBytes]:
    """Headers may need mending by what follows them, so all but a plain file is saved first."""
    is_plain = isinstance(name, os.PathLike) or (name != "-" and split_offset(name)[1] is None)
    if is_plain and os.path.isfile(name) and not os.fspath(name).endswith((".gz", "|")):
        with Input(name) as stream:
            yield SplicedBytes.of_file(stream._file.fileno())
        return
    import tempfile

    with tempfile.TemporaryFile() as file:
        file.writelines(_chunks(name))
        file.flush()
        yield SplicedBytes.of_file(file.fileno())


class _Stream(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Or soundfile seeks after each read, which fails in FLAC of unknown length."""
        return False

    def blocks(self, size: int) -> Iterator[Audio]:
        """At least one. In blocks, memory follows the data and not the header's claim."""
        while True:
            try:
                samples = self.read(min(self.frames, size), "float32", always_2d=True)
            except soundfile.LibsndfileError as error:
                raise headers.CutShortError(f"decoding stopped: {error.error_string}") from None
            with np.errstate(all="ignore"):
                samples *= 32768
            yield Audio(samples, self.samplerate)
            if len(samples) < size:
                return


def _decode_unmeasured_mp3(data: SplicedBytes, size: int) -> Iterator[Audio]:
    given = 0
    for factor in (1, 8, 64):  # the highest bit rate is 40 times the lowest
        with _Stream(SplicedFile(headers.with_larger_tag(data, factor * len(data)))) as file:
            count = 0
            for block in file.blocks(size):
                yield Audio(block.samples[max(given - count, 0) :], block.rate)
                count += len(block.samples)
            if count < file.frames:
                return
            given = max(given, count)
    raise InputError(f"the length of this MP3 cannot be found; {_CONVERT}")


def _decode(data: SplicedBytes, size: int) -> Iterator[Audio]:
    if headers.is_mp3_of_unknown_length(data):
        yield from _decode_unmeasured_mp3(data, size)
        return
    with _Stream(SplicedFile(data)) as file:
        count = 0
        for block in file.blocks(size):
            count += len(block.samples)
            yield block
        if count < (promised := headers.promised_samples(data, file.format, file.frames)):
            raise headers.CutShortError(f"{count} of {promised} samples")


def _blocks(name: Name, size: int, *, in_memory: bool) -> Iterator[Audio]:
    slack = 0.0
    if isinstance(name, str) and name.endswith("|"):
        if change := commands.speed_in(name):
            audio = _read(change[0])
            samples = change_speed(audio.samples, change[1])
            yield Audio(samples.round().clip(-32768, 32767), audio.rate)  # sox writes 16 bits
            return
        slack = _SOX_ESTIMATE * bool(re.search(r"\bsox\b.*\|", name))
        name = commands.file_behind(name)
    held = nullcontext(SplicedBytes.of(b"".join(_chunks(name)))) if in_memory else _on_disk(name)
    with held as data:
        if not len(data):
            raise InputError("cannot be read as audio: it is empty")
        kinds = set()
        try:
            for stream in headers.whole_streams(data, slack):
                for block in _decode(stream, size):
                    kinds.add((block.rate, block.samples.shape[1]))
                    if len(kinds) > 1:
                        raise InputError(
                            "it joins streams that differ in their rate or their channels"
                        )
                    yield block
        except soundfile.LibsndfileError as error:
            cause = error.error_string.rstrip(".")
            raise InputError(f"cannot be read as audio: {cause}; {_CONVERT}") from None


def _read(name: Name) -> Audio:
    blocks = list(_blocks(name, _BLOCK, in_memory=True))
    return Audio(np.concatenate([block.samples for block in blocks]), blocks[0].rate)


@contextmanager
def _blaming(name: Name) -> Iterator[None]:
    with blame(name):
        try:
            yield
        except headers.CutShortError as error:
            raise InputError(f"the audio is truncated: {error}") from None


def read_audio(name: Name) -> Audio:
    """A file in any of libsndfile's formats, `command |`, or WAV data at `archive:offset`."""
    with _blaming(name):
        return _read(name)


def read_audio_blocks(name: Name, size: int = 1 << 16) -> Iterator[Audio]:
    """The same in one or more blocks of about `size` samples, with little of it in memory."""
    with _blaming(name):
        yield from _blocks(name, size, in_memory=False)


class AudioSource:
    """A data directory's utterances. Segments in a row from one recording read it only once.

    A time halfway between two samples goes to the even one or, with `halves_up`, as in Kaldi.
    """

    def __init__(self, data: DataDir, *, halves_up: bool = False) -> None:
        self._data, self._halves_up = data, halves_up
        self._entries = data.require("wav.scp")
        self._latest: tuple[str, Audio | str] | None = None

    def _recording(self, name: str) -> Audio:
        entry = self._entries[name]
        if self._latest is None or self._latest[0] != name:
            try:
                with blame(entry):
                    self._latest = name, _read(entry)
            except headers.CutShortError as error:
                self._latest = name, f"{entry}: {error}"
        if isinstance(audio := self._latest[1], str):
            raise UnusableUtteranceError("truncated audio", audio)
        return audio

    def read(self, key: str, channel: int = -1) -> tuple[NDArray[np.float32], int]:
        """One channel's samples, and their rate. A channel named in `segments` comes first."""
        segment = self._data.segment(key)
        if segment is None or segment.recording not in self._entries:
            raise UnusableUtteranceError("no audio")
        with blame(f"{self._data.path / 'wav.scp'}: key '{segment.recording}'"):
            audio = self._recording(segment.recording)
            samples = audio.channel(channel if segment.channel is None else segment.channel)
        duration = len(samples) / audio.rate
        end = duration if segment.end is None else segment.end
        if segment.start > duration or end > duration + _MAX_OVERSHOOT:
            raise UnusableUtteranceError(
                "the segment lies beyond its recording", f"{segment.recording} has {duration:.2f} s"
            )
        first, last = (
            int(time * audio.rate + 0.5) if self._halves_up else round(time * audio.rate)
            for time in (segment.start, end)
        )
        return samples[first:last], audio.rate
