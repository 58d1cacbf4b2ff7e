"""Kaldi's data directories: tables of text that are keyed by utterance, speaker or recording."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dtlib.errors import InputError, blame
from dtlib.io.streams import hint_for
from dtlib.io.text import is_word, read_map, split_key, split_words, write_map

__all__ = ["DataDir", "Segment", "utterances_by_speaker"]

_UTTERANCE_TABLES = re.compile(r"text|segments|feats\.scp|vad\.scp|utt2\w+")
_SPEAKER_TABLES = re.compile(r"cmvn\.scp|spk2\w+")
_RECORDING_TABLES = re.compile(r"wav\.scp|reco2\w+")


def _table_names(path: Path) -> list[str]:
    kinds = _UTTERANCE_TABLES, _SPEAKER_TABLES, _RECORDING_TABLES
    names = sorted(file.name for file in path.iterdir() if not file.is_dir())
    return [name for name in names if any(kind.fullmatch(name) for kind in kinds)]


class Segment(NamedTuple):
    """A stretch of a recording, in seconds. Without an end, it runs to the recording's."""

    recording: str
    start: float = 0.0
    end: float | None = None
    channel: int | None = None

    @classmethod
    def parse(cls, text: str) -> Segment:
        recording, *rest = split_words(text)
        try:
            start, end = map(float, rest[:2])
            (channel,) = map(int, rest[2:]) if rest[2:] else (None,)
        except ValueError:
            raise InputError(f"expected RECORDING START END [CHANNEL], found '{text}'") from None
        if not (0 <= start < math.inf and (end == -1 or start < end < math.inf)):
            raise InputError(f"a segment cannot run from {rest[0]} to {rest[1]} seconds")
        if channel is not None and channel < 0:
            raise InputError(f"the channel {channel} is negative")
        return cls(recording, start, None if end == -1 else end, channel)


def utterances_by_speaker(speaker_of: Mapping[str, str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for key in sorted(speaker_of):
        groups.setdefault(speaker_of[key], []).append(key)
    return groups


@dataclass(frozen=True)
class DataDir:
    """A directory's tables by file name. `spk2utt` is not among them: it follows from `utt2spk`."""

    path: Path
    tables: Mapping[str, Mapping[str, str]]

    @classmethod
    def read(
        cls, path: str | Path, only: Iterable[str] | None = None, *, drop_repeats: bool = False
    ) -> DataDir:
        """Read every table, or `utt2spk` and those of `only` that exist, as `read_map` does."""
        path = Path(path)
        if not path.is_dir():
            raise InputError(f"{path}: no such directory{hint_for(path)}")
        names = set(_table_names(path)) - {"spk2utt"}
        if only is not None:
            names &= set(only)
        tables = {
            name: read_map(path / name, allow_empty=name == "text", drop_repeats=drop_repeats)
            for name in sorted(names | {"utt2spk"})
        }
        for key, speaker in tables["utt2spk"].items():
            if not is_word(speaker):
                raise InputError(f"{path / 'utt2spk'}: key '{key}': '{speaker}' is not one speaker")
        if "text" in tables:
            tables["text"] = {
                key: " ".join(split_words(text)) for key, text in tables["text"].items()
            }
        return cls(path, tables)

    @property
    def speaker_of(self) -> Mapping[str, str]:
        return self.tables["utt2spk"]

    @property
    def speakers(self) -> list[str]:
        return sorted(set(self.speaker_of.values()))

    def require(self, name: str) -> Mapping[str, str]:
        if name not in self.tables:
            raise InputError(f"{self.path / name}: no such file")
        return self.tables[name]

    def segment(self, key: str) -> Segment | None:
        """Where an utterance lies. With no `segments` file, it is the recording of its own name."""
        if "segments" not in self.tables:
            return Segment(key)
        text = self.tables["segments"].get(key)
        with blame(f"{self.path / 'segments'}: key '{key}'"):
            return None if text is None else Segment.parse(text)

    def keys_in(self, name: str) -> dict[str, str]:
        """For each utterance, the key that stands for it in a table."""
        if _SPEAKER_TABLES.fullmatch(name):
            return dict(self.speaker_of)
        if _RECORDING_TABLES.fullmatch(name) and "segments" in self.tables:
            segments = self.tables["segments"]
            return {key: split_key(segments[key])[0] for key in self.speaker_of if key in segments}
        return {key: key for key in self.speaker_of}

    def gaps(self) -> Iterator[tuple[str, list[str]]]:
        """Each table that fails some utterances, with those utterances."""
        for name, table in self.tables.items():
            if lacking := sorted(u for u, key in self.keys_in(name).items() if key not in table):
                yield name, lacking

    def subset(self, utterances: Iterable[str]) -> DataDir:
        """These utterances, with their speakers and recordings."""
        speaker_of = {key: self.speaker_of[key] for key in utterances}
        part = DataDir(self.path, {**self.tables, "utt2spk": speaker_of})
        tables = {
            name: {key: table[key] for key in part.keys_in(name).values() if key in table}
            for name, table in self.tables.items()
        }
        return DataDir(self.path, tables)

    def write(self, path: str | Path) -> None:
        """Write sorted UTF-8 tables and `spk2utt`, in place of any tables that are there."""
        path = Path(path)
        path.mkdir(parents=True, exist_ok=True)
        groups = utterances_by_speaker(self.speaker_of)
        tables = {**self.tables, "spk2utt": {name: " ".join(keys) for name, keys in groups.items()}}
        for name in _table_names(path):
            # A link may lead into another data directory, which must not change.
            if name not in tables or (path / name).is_symlink():
                (path / name).unlink()
        for name, table in tables.items():
            write_map(path / name, table)
