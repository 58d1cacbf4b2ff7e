"""A recording's words with their times, and the formats that show them."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from dtlib.errors import InputError

__all__ = ["SUFFIXES", "Transcript", "Word", "format_transcripts"]

SUFFIXES = {"text": ".txt", "ctm": ".ctm", "json": ".json", "srt": ".srt", "textgrid": ".TextGrid"}
"""The formats, each with the ending of its files."""

_OF_ONE_RECORDING = ("srt", "textgrid")
_LINE, _CUE_SECONDS, _CUE_PAUSE = 42, 6.0, 0.4  # a subtitle has two lines, and ends at a pause


class Word(NamedTuple):
    """Times are in seconds. A word of a given text has no confidence and, if unheard, no length."""

    word: str
    start: float
    end: float
    confidence: float | None = None


@dataclass(frozen=True)
class Transcript:
    name: str  # the file's stem
    duration: float  # seconds
    words: tuple[Word, ...]
    calibrated: bool = False  # if not, confidences are raw posteriors, and too high

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)


def _key_of(name: str) -> str:
    """A recording's name as one word."""
    return re.sub(r"\s", "_", name, flags=re.ASCII)


def _text(transcript: Transcript) -> Iterator[str]:
    yield " ".join([_key_of(transcript.name), *(word.word for word in transcript.words)])


def _ctm(transcript: Transcript) -> Iterator[str]:
    for word, start, end, confidence in transcript.words:
        trust = "" if confidence is None else f" {confidence:.4f}"
        yield f"{_key_of(transcript.name)} 1 {start:.3f} {end - start:.3f} {word}{trust}"


def _json(transcripts: Iterable[Transcript]) -> Iterator[str]:
    """One list, with a line for each word."""
    dumped, ending = partial(json.dumps, ensure_ascii=False), ""
    yield "["
    for transcript in transcripts:
        yield f"{ending and ending + ','} {{"
        for name in ("name", "duration", "text", "calibrated"):
            yield f'  "{name}": {dumped(getattr(transcript, name))},'
        yield '  "words": ['
        for place, word in enumerate(transcript.words, 1):
            yield f"   {dumped(word._asdict())}" + "," * (place < len(transcript.words))
        ending = "  ]}"
    yield ending + "]"


def _clock(seconds: float) -> str:
    whole, thousandths = divmod(round(1000 * seconds), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02},{thousandths:03}"


def _wrapped(cue: Sequence[Word]) -> list[str]:
    # Players take <UNK> for a tag, and an arrow for a line of times.
    text = " ".join(word.word for word in cue).replace("<", "[").replace(">", "]")
    return textwrap.wrap(text, _LINE, break_long_words=False, break_on_hyphens=False)


def _srt(transcript: Transcript) -> Iterator[str]:
    cues: list[list[Word]] = []
    for word in (word for word in transcript.words if word.end > word.start):
        if (
            cues
            and word.start - cues[-1][-1].end < _CUE_PAUSE
            and word.end - cues[-1][0].start <= _CUE_SECONDS
            and len(_wrapped([*cues[-1], word])) <= 2
        ):
            cues[-1].append(word)
        else:
            cues.append([word])
    for number, cue in enumerate(cues, 1):
        times = f"{_clock(cue[0].start)} --> {_clock(cue[-1].end)}"
        yield from (str(number), times, *_wrapped(cue), "")


def _textgrid(transcript: Transcript) -> Iterator[str]:
    """Praat's long text form. Its intervals must have a length, and leave no gap."""
    intervals, time = [], 0.0
    for word, start, end, _ in (word for word in transcript.words if word.end > word.start):
        intervals += [(time, start, "")] * (start > time) + [(start, end, word)]
        time = end
    total = max(transcript.duration, time, 0.001)
    intervals += [(time, total, "")] * (total > time)
    yield from ('File type = "ooTextFile"', 'Object class = "TextGrid"', "")
    yield from ("xmin = 0", f"xmax = {total}", "tiers? <exists>", "size = 1", "item []:")
    yield "    item [1]:"
    for line in ('class = "IntervalTier"', 'name = "words"', "xmin = 0", f"xmax = {total}"):
        yield " " * 8 + line
    yield f"        intervals: size = {len(intervals)}"
    for number, (start, end, word) in enumerate(intervals, 1):
        yield f"        intervals [{number}]:"
        for line in (
            f"xmin = {start}",
            f"xmax = {end}",
            'text = "{}"'.format(word.replace('"', '""')),
        ):
            yield " " * 12 + line


def format_transcripts(transcripts: Iterable[Transcript], form: str = "text") -> Iterator[str]:
    """The lines of a file in one of the formats of `SUFFIXES`."""
    if form not in SUFFIXES:
        raise InputError(f"the format must be one of {', '.join(SUFFIXES)}, not {form!r}")
    if form == "json":
        yield from _json(transcripts)
        return
    for number, transcript in enumerate(transcripts):
        if number and form in _OF_ONE_RECORDING:
            raise InputError(f"a file of the format {form} holds only one recording")
        yield from {"text": _text, "ctm": _ctm, "srt": _srt, "textgrid": _textgrid}[form](
            transcript
        )
