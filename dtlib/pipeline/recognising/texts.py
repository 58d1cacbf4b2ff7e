"""Aligning a text as people write it: with capitals, punctuation and words that we do not know."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from dtlib.errors import InputError
from dtlib.io.text import read_lines, split_key, split_words
from dtlib.io.timed_text import Word
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.recognising.recordings import Recording
from dtlib.pipeline.tally import name_some
from dtlib.search.long_alignment import Alignment, Pronunciations

__all__: list[str] = []

_MUCH_SOUND = 3.0  # seconds that no word explains, if they are a tenth of the whole too


def read_texts(file: str, keys: Sequence[str]) -> list[str]:
    """Each recording's text, from lines of a name and words or, for just one, from plain text."""
    lines = [line for _, line in read_lines(file)]
    firsts = [split_key(line)[0] for line in lines]
    if len(keys) == 1:
        # Prose may start a line with the name too, but it starts others alike.
        if keys[0] not in firsts or len({*firsts}) < len(firsts) or lines == keys:
            return [" ".join(lines)]
        log(f"{file}: taking the words after the name {keys[0]}")
    texts: dict[str, str] = {}  # from the lines in hand, since a pipe cannot be read again
    for key, text in map(split_key, lines):
        if texts.setdefault(key, text) != text:
            raise InputError(f"{file}: key '{key}' appears twice, with other values")
    if missing := [key for key in keys if key not in texts]:
        raise InputError(f"{file}: no line starts with the name {name_some(missing)}")
    return [texts[key] for key in keys]


def _is_spoken(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMNS" or character in "&%@"


def _bare(token: str) -> str:
    places = [place for place, character in enumerate(token) if _is_spoken(character)]
    return token[places[0] : places[-1] + 1] if places else ""


class Spelling:
    """Finds the lexicon's words in a text's."""

    def __init__(self, pronunciations: Callable[[str], Pronunciations]) -> None:
        self._pronunciations = pronunciations
        self._parts = cache(self._parts_of)

    def _look_up(self, token: str) -> Pronunciations:
        plain = unicodedata.normalize("NFC", token).replace("\u2019", "'")
        forms = token, plain, plain.strip('.,;:!?"()\u201c\u201d'), _bare(plain)
        cased = (f for form in forms for f in (form, form.upper(), form.lower(), form.title()) if f)
        return next(filter(None, map(self._pronunciations, cased)), [])

    def _parts_of(self, token: str) -> list[Pronunciations]:
        """One word, the parts of a compound, or none for mere punctuation."""
        if found := self._look_up(token):
            return [found]
        parts = re.split("[-/,;\u00a0\u2010-\u2015\u2026]|[.]{2,}", token)
        return [self._look_up(part) for part in parts if _bare(part)]

    def __call__(self, text: str) -> list[tuple[str, list[Pronunciations]]]:
        """Each word as it is written, with its parts. Lone punctuation joins a neighbour."""
        words: list[tuple[str, list[Pronunciations]]] = []
        opening = ""
        for token in split_words(text):
            if token in ("<s>", "</s>"):
                continue
            if parts := self._parts(token):
                words.append((opening + token, parts))
                opening = ""
            elif words:
                words[-1] = words[-1][0] + token, words[-1][1]
            else:
                opening += token
        return words


def timed_words(
    recording: Recording,
    words: Sequence[tuple[str, Sequence[Pronunciations]]],
    alignment: Alignment,
    frame_shift: float,
) -> list[Word]:
    """The text's words at their times. It is refused unless most of them were heard."""
    firsts = np.cumsum([0, *(piece.frames for piece in recording.pieces)])

    def time_of(frame: int) -> float:
        place = int(np.searchsorted(firsts, frame, "right")) - 1
        return recording.pieces[place].start + float(frame - firsts[place]) * frame_shift

    timed, unheard, end = [], [], 0.0
    edges = pairwise([0, *accumulate(len(parts) for _, parts in words)])
    for (word, _), (first, last) in zip(words, edges, strict=True):
        if heard := [span for span in alignment.spans[first:last].tolist() if span[0] >= 0]:
            start, end = max(time_of(heard[0][0]), end), time_of(heard[-1][1] - 1) + frame_shift
        else:
            start = end
            unheard.append(word)
        timed.append(Word(word, start, end))
    if len(unheard) > len(words) / 2:
        raise InputError(
            f"{recording.origin}: {len(unheard)} of the text's {len(words)} words were not heard; "
            "is it the text of this recording?"
        )
    if unknown := [word for word, parts in words if not all(parts)]:
        warn(
            f"{recording.origin}: {len(unknown)} words have no pronunciation, and get the sound "
            f"between their neighbours: {name_some(dict.fromkeys(unknown))}"
        )
    if unheard:
        warn(
            f"{recording.origin}: {len(unheard)} words were not heard, and get no length: "
            f"{name_some(unheard)}"
        )
    unexplained = alignment.ids == 0
    for start, stop in alignment.spans.tolist():
        unexplained[start:stop] = False
    if (sound := unexplained.sum() * frame_shift) > max(_MUCH_SOUND, firsts[-1] * frame_shift / 10):
        warn(f"{recording.origin}: the text does not explain {sound:.0f} s of its sound")
    return timed
