"""From audio to pieces of features, which wait on the disk."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import PurePath
from typing import NamedTuple, TypeAlias

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.features.pauses import Samples, cut_at_pauses
from dtlib.io.audio import Audio, read_audio_blocks
from dtlib.io.fingerprints import paths_in
from dtlib.io.spool import Spool
from dtlib.io.streams import Name
from dtlib.types import Features

__all__: list[str] = []

Source: TypeAlias = Name | Audio


class Piece(NamedTuple):
    start: float  # seconds
    end: float
    frames: int
    place: int  # in the spool


@dataclass(eq=False)
class Recording:
    name: str
    origin: str  # for messages
    spool: Spool[Features]
    rate: int = 0
    channels: int = 0
    duration: float = 0.0
    pieces: list[Piece] = field(default_factory=list)

    def features(self, piece: Piece) -> Features:
        return self.spool[piece.place]


def as_source(source: Source) -> Source:
    """The name of a file that exists means that file, even if it looks like a command."""
    return PurePath(source) if isinstance(source, str) and os.path.isfile(source) else source


def name_of(source: Source) -> str:
    """A file's stem. A command has that of the first file that it names."""
    source = as_source(source)
    if isinstance(source, str) and source.endswith("|"):
        source = next(filter(os.path.isfile, paths_in(source)[1:]), "-")
    if isinstance(source, Audio) or source in ("-", ""):
        return "audio"
    return PurePath(os.fspath(source).removesuffix(".gz")).stem


def read_recording(
    source: Source,
    name: str,
    channel: int,
    front_end: Callable[[Samples, int], Features],
    spool: Spool[Features],
) -> Recording:
    """With a negative `channel`, all are mixed."""
    source = as_source(source)
    blocks = iter([source]) if isinstance(source, Audio) else read_audio_blocks(source)
    recording = Recording(name, name if isinstance(source, Audio) else os.fspath(source), spool)
    first, count = next(blocks), 0
    if first.samples.ndim != 2 or not first.samples.shape[1] or first.rate < 1:
        raise InputError(f"{recording.origin}: expected (samples, channels), at a positive rate")
    rate = recording.rate = first.rate
    recording.channels = first.samples.shape[1]

    def mono() -> Iterator[Samples]:
        nonlocal count
        for block in chain([first], blocks):
            with blame(recording.origin):
                if not np.abs(block.samples).max(initial=0) < 1e12:
                    raise InputError("the audio has NaN or infinite samples")
                samples = block.samples.mean(axis=1) if channel < 0 else block.channel(channel)
            count += len(samples)
            yield samples.astype(np.float32, copy=False)

    for start, samples in cut_at_pauses(mono(), rate):
        try:
            with blame(recording.origin):
                features = front_end(samples, rate)
        except UnusableUtteranceError:
            continue  # it is shorter than a frame
        times = start / rate, (start + len(samples)) / rate
        recording.pieces.append(Piece(*times, len(features), spool.append(features)))
    recording.duration = count / rate
    return recording
