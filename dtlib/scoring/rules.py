"""What counts as the same word, and as one unit of an error rate."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal, cast

from dtlib.errors import InputError
from dtlib.scoring.alignment import Pair, align_words, count_pairs
from dtlib.scoring.tokens import Mark, Token, parse_markup
from dtlib.scoring.wer import ErrorCounts, count_errors

__all__ = ["Rules"]

_CHOICES = {
    "unit": ("word", "character", "mixed"),
    "normalise": ("none", "NFC", "NFD", "NFKC", "NFKD"),
    "weights": ("equal", "sclite"),
}


def is_east_asian(character: str) -> bool:
    return unicodedata.east_asian_width(character) in ("W", "F", "H")


def _is_punctuation(character: str) -> bool:
    return unicodedata.category(character)[0] == "P"


def _respelled(word: str, texts: Sequence[str]) -> list[str]:
    return [Token.like(word, text) for text in texts] if isinstance(word, Token) else [*texts]


@dataclass(frozen=True, kw_only=True)
class Rules:
    """How both sides are rewritten, in the order of the fields, and then aligned.

    `word_map` holds pairs of texts: words, and what replaces them, which may be nothing or have
    alternatives. The longest match wins, and its result is not mapped again. A "mixed" `unit` is an
    East Asian character, or a word of any other script. `align_words` explains the last two.
    """

    optional_words: bool = True  # else their parentheses are part of their spelling
    normalise: str = "none"
    fold_case: bool = False
    strip_punctuation: bool = False
    word_map: tuple[tuple[str, str], ...] = ()
    unit: str = "word"
    weights: str = "equal"
    fragments: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "word_map", tuple((old, new) for old, new in self.word_map))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")

    def _normalised(self, text: str) -> str:
        form = cast(Literal["NFC"], self.normalise)
        return text if self.normalise == "none" else unicodedata.normalize(form, text)

    def _unpunctuated(self, word: str) -> list[str]:
        """Within a word, as in don't and x-ray, only East Asian marks go."""
        word = word.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
        parts = "".join(" " if is_east_asian(c) and _is_punctuation(c) else c for c in word)
        marks = "".join(c for c in word if _is_punctuation(c) and not (self.fragments and c == "-"))
        return [part.strip(marks) for part in parts.split(" ")]

    def _spelled(self, words: Sequence[str]) -> Iterator[str]:
        for word in words:
            if isinstance(word, Mark):
                yield word
                continue
            if isinstance(word, Token) and word.optional and not self.optional_words:
                word = Token.like(word, f"({word})", optional=False)
            text = self._normalised(word)
            if self.fold_case:
                text = self._normalised(text.casefold())
            parts = self._unpunctuated(text) if self.strip_punctuation else text.split(" ")
            yield from _respelled(word, [part for part in parts if part])

    @cached_property
    def _replacements(self) -> dict[tuple[str, ...], list[str]]:
        return {
            tuple(self._spelled(old.split(" "))): [*self._spelled(parse_markup(new.split(" ")))]
            for old, new in self.word_map
        }

    @cached_property
    def _longest(self) -> int:
        return max(map(len, self._replacements), default=0)

    def _mapped(self, words: Sequence[str]) -> Iterator[str]:
        place = 0
        while place < len(words):
            for length in range(min(self._longest, len(words) - place), 0, -1):
                old = tuple(words[place : place + length])
                if old in self._replacements and not any(isinstance(word, Mark) for word in old):
                    optional = all(getattr(word, "optional", False) for word in old)
                    first, last = (getattr(old[n], "place", None) or 0 for n in (0, -1))
                    joined = last - first + 1
                    for new in self._replacements[old]:
                        either = optional or getattr(new, "optional", False)
                        yield (
                            new
                            if isinstance(new, Mark)
                            else Token.like(old[0], new, optional=either, _joined=joined)
                        )
                    break
            else:
                length = 1
                yield words[place]
            place += length

    def _units_of(self, word: str) -> list[str]:
        if isinstance(word, Mark):
            return [word]
        units: list[str] = []
        for alone, run in groupby(word, lambda c: self.unit == "character" or is_east_asian(c)):
            parts = "".join(run).split()
            units += "".join(parts) if alone else parts
        units = _respelled(word, units)
        if len(units) > 1 or (units and getattr(word, "optional", False)):
            units[-1] = Token.like(units[-1], units[-1], _ends_cut_word=True)
        return units

    def apply(self, words: Sequence[str]) -> Sequence[str]:
        """The units that are scored."""
        respells = self.fold_case or self.strip_punctuation or self.normalise != "none"
        if respells or not self.optional_words:
            words = [*self._spelled(words)]
        if self.word_map:
            words = [*self._mapped(words)]
        return words if self.unit == "word" else [u for word in words for u in self._units_of(word)]

    def align(self, reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
        return align_words(
            self.apply(reference), self.apply(hypothesis), self.weights, self.fragments
        )

    def count(self, reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorCounts:
        sides = self.apply(reference), self.apply(hypothesis)
        if self._is_plain(*sides):  # this way needs no table, so it takes any length
            return count_errors(*sides)
        return count_pairs(align_words(*sides, self.weights, self.fragments))

    def _is_plain(self, *sides: Sequence[str]) -> bool:
        marked = (isinstance(w, Mark) or getattr(w, "optional", False) for s in sides for w in s)
        return self.weights == "equal" and not self.fragments and not any(marked)
