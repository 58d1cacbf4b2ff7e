"""Audio through soundfile: the entries of `wav.scp`, and a data directory's utterances."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass

import numpy as np
import soundfile
from numpy.typing import NDArray

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.features.resampling import change_speed
from dtlib.io import _audio_commands as commands
from dtlib.io import _audio_headers as headers
from dtlib.io.data import DataDir
from dtlib.io.streams import Input, Name, split_offset

__all__ = ["Audio", "AudioSource", "read_audio"]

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


class _Stream(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Or soundfile seeks after each read, which fails in FLAC of unknown length."""
        return False

    def samples(self) -> NDArray[np.float32]:
        # In blocks, so that memory follows the data and not the header's claim.
        blocks = [self.read(min(self.frames, _BLOCK), "float32", always_2d=True)]
        while len(blocks[-1]) == _BLOCK:
            blocks.append(self.read(_BLOCK, "float32", always_2d=True))
        with np.errstate(all="ignore"):
            return np.asarray(np.concatenate(blocks) * 32768, np.float32)


def _decode_unmeasured_mp3(data: bytes) -> Audio:
    for factor in (1, 8, 64):  # the highest bit rate is 40 times the lowest
        with _Stream(io.BytesIO(headers.with_larger_tag(data, factor * len(data)))) as file:
            audio = Audio(file.samples(), file.samplerate)
            if len(audio.samples) < file.frames:
                return audio
    raise InputError(f"the length of this MP3 cannot be found; {_CONVERT}")


def _decode(data: bytes) -> Audio:
    if headers.is_mp3_of_unknown_length(data):
        return _decode_unmeasured_mp3(data)
    with _Stream(io.BytesIO(data)) as file:
        try:
            samples = file.samples()
        except soundfile.LibsndfileError as error:
            raise headers.CutShortError(f"decoding stopped: {error.error_string}") from None
        if len(samples) < (promised := headers.promised_samples(data, file.format, file.frames)):
            raise headers.CutShortError(f"{len(samples)} of {promised} samples")
        return Audio(samples, file.samplerate)


def _read(name: Name) -> Audio:
    slack = 0.0
    if isinstance(name, str) and name.endswith("|"):
        if change := commands.speed_in(name):
            audio = _read(change[0])
            samples = change_speed(audio.samples, change[1])
            return Audio(samples.round().clip(-32768, 32767), audio.rate)  # sox writes 16 bits
        slack = _SOX_ESTIMATE * bool(re.search(r"\bsox\b.*\|", name))
        name = commands.file_behind(name)
    if not (data := _read_bytes(name)):
        raise InputError("cannot be read as audio: it is empty")
    try:
        first, *others = map(_decode, headers.whole_streams(data, slack))
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise InputError(f"cannot be read as audio: {cause}; {_CONVERT}") from None
    if not others:
        return first
    if any((a.rate, a.samples.shape[1]) != (first.rate, first.samples.shape[1]) for a in others):
        raise InputError("it joins streams that differ in their rate or their channels")
    return Audio(np.concatenate([audio.samples for audio in (first, *others)]), first.rate)


def read_audio(name: Name) -> Audio:
    """A file in any of libsndfile's formats, `command |`, or WAV data at `archive:offset`."""
    with blame(name):
        try:
            return _read(name)
        except headers.CutShortError as error:
            raise InputError(f"the audio is truncated: {error}") from None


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
