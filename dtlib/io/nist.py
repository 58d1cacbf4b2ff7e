"""The files of NIST's evaluations: trn and stm references, and ctm hypotheses."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.io.data import DataDir
from dtlib.io.streams import Name
from dtlib.io.text import read_lines, split_words, trim, write_lines
from dtlib.scoring.segments import Stretch, Turn
from dtlib.scoring.tokens import CLOSE, OPEN, OR, Token, parse_markup
from dtlib.types import Floats

__all__: list[str] = []

Channel: TypeAlias = tuple[str, str]  # a recording and its channel

_TRN_LINE = re.compile(r"(.*)\(([^()]*)\)", re.DOTALL)
_IGNORED = re.compile(r"IGNORE_?TIME_?SEGMENT_?IN_?SCORING", re.IGNORECASE)
_ALTERNATIVES = {"<ALT_BEGIN>": OPEN, "<ALT>": OR, "<ALT_END>": CLOSE}
_SENTENCE_MARKS = ("<s>", "</s>")


def _records(name: Name) -> Iterator[tuple[blame, str]]:
    """Each line but the comments, and what names it in an error."""
    for number, line in read_lines(name):
        if not line.startswith(";;"):
            yield blame(f"{name}: line {number}"), line


def _tokens(words: Iterable[str]) -> list[str]:
    return parse_markup(word for word in words if word not in _SENTENCE_MARKS)


def _number(text: str, what: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"expected {what} but found '{text}'")


def lines_end_in_keys(name: Name) -> list[bool]:
    return [_TRN_LINE.fullmatch(line) is not None for _, line in _records(name)]


def read_trn(name: Name) -> dict[str, list[str]]:
    """Lines of words and then a key in parentheses."""
    texts: dict[str, list[str]] = {}
    for place, line in _records(name):
        with place:
            match = _TRN_LINE.fullmatch(line)
            if match is None or not trim(match[2]):
                raise InputError("expected words and then a key in parentheses")
            key = split_words(match[2])[0]  # Sphinx puts a score after it
            words = _tokens(split_words(match[1]))
            if texts.setdefault(key, words) != words:
                raise InputError(f"key '{key}' appears twice, with other values")
    return texts


def read_stm(name: Name) -> dict[Channel, list[Turn]]:
    """Lines of recording, channel, speaker, start, end, perhaps <labels>, and words."""
    turns: dict[Channel, list[Turn]] = {}
    seen: Counter[str] = Counter()
    for place, line in _records(name):
        with place:
            if len(fields := split_words(line)) < 5:
                raise InputError("expected RECORDING CHANNEL SPEAKER START END [<LABELS>] WORDS")
            recording, channel, speaker, first, last, *words = fields
            start, end = (_number(time, "a time in seconds") for time in (first, last))
            if end < start:
                raise InputError(f"a segment cannot run from {first} to {last} seconds")
            if words and words[0].startswith("<") and words[0].endswith(">"):
                del words[0]
            key = f"{recording}-{channel}-{start:09.3f}-{end:09.3f}"
            seen[key] += 1
            key += f"-{seen[key]}" * (seen[key] > 1)
            tokens = None if any(map(_IGNORED.search, words)) else _tokens(words)
            turns.setdefault((recording, channel), []).append(
                Turn(key, speaker, start, end, tokens)
            )
    return turns


def _timed(fields: Sequence[str]) -> Stretch:
    start, duration = (_number(time, "a time in seconds") for time in fields[2:4])
    known = fields[5:] and fields[5].upper() not in ("NA", "<NA>")
    word = Token.parse(fields[4], _number(fields[5], "a confidence") if known else None)
    return Stretch(start, start + duration / 2, [word] * (word not in _SENTENCE_MARKS))


def _grouped(parts: Sequence[Stretch]) -> Stretch:
    tokens = [token for part in parts for token in part.tokens]
    return Stretch(min(p.start for p in parts), max(p.middle for p in parts), tokens)


def read_ctm(name: Name) -> dict[Channel, list[Stretch]]:
    """Lines of recording, channel, start, duration, word and perhaps a confidence, sorted here."""
    found: dict[Channel, list[Stretch]] = {}
    open_groups: dict[Channel, list[Stretch]] = {}
    for place, line in _records(name):
        with place:
            if not 5 <= len(fields := split_words(line)) <= 8:
                raise InputError("expected RECORDING CHANNEL START DURATION WORD [CONFIDENCE]")
            channel = fields[0], fields[1]
            stretches = found.setdefault(channel, [])
            if (mark := _ALTERNATIVES.get(fields[4].upper())) is None:
                open_groups.get(channel, stretches).append(_timed(fields))
                continue
            if (mark == OPEN) == (channel in open_groups):
                raise InputError(f"{fields[4]} is out of place")
            open_groups.setdefault(channel, []).append(Stretch(math.inf, -math.inf, [mark]))
            if mark == CLOSE and (group := _grouped(open_groups.pop(channel))).start < math.inf:
                stretches.append(group)
    for recording, _ in open_groups:
        raise InputError(f"{name}: key '{recording}': an <ALT_BEGIN> has no <ALT_END>")
    return {channel: sorted(each, key=lambda one: one.start) for channel, each in found.items()}


class TimedWord(NamedTuple):
    recording: str
    channel: str
    start: float
    end: float
    word: str
    confidence: float


def write_ctm(name: Name, words: Iterable[TimedWord]) -> None:
    """Sorted, as sclite needs it."""
    write_lines(
        name,
        (
            f"{w.recording} {w.channel} {w.start:.3f} {round(w.end, 3) - round(w.start, 3):.3f} "
            f"{w.word} {w.confidence:.4f}"
            for w in sorted(words, key=lambda word: word[:3])
        ),
    )


class Places:
    """Where utterances lie, by a data directory's `segments` and `reco2file_and_channel`."""

    def __init__(self, data: str | Path | None) -> None:
        tables = "segments", "reco2file_and_channel"
        self._data = None if data is None else DataDir.read(data, tables)

    def _place(self, key: str) -> tuple[str, str, float]:
        if self._data is None:
            return key, "1", 0.0
        if (segment := self._data.segment(key)) is None:
            raise UnusableUtteranceError("no segment")
        files = self._data.tables.get("reco2file_and_channel")
        if files is None:
            return segment.recording, str((segment.channel or 0) + 1), segment.start
        if len(fields := split_words(files.get(segment.recording, ""))) != 2:
            where = f"{self._data.path / 'reco2file_and_channel'}: key '{segment.recording}'"
            raise InputError(f"{where}: expected a file and a channel")
        return fields[0], fields[1], segment.start

    def words(
        self, key: str, words: Sequence[str], seconds: Floats, confidences: Floats
    ) -> list[TimedWord]:
        recording, channel, offset = self._place(key)
        rows = zip((seconds + offset).tolist(), words, confidences.tolist(), strict=True)
        return [TimedWord(recording, channel, a, b, word, chance) for (a, b), word, chance in rows]
