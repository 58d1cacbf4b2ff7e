"""The words of evaluations' transcripts, which carry more than their spelling."""

from __future__ import annotations

import re
from collections.abc import Iterable

from dtlib.errors import InputError

__all__ = ["CLOSE", "NOTHING", "OPEN", "OR", "Mark", "Token", "parse_markup"]


class Mark(str):
    """Markup, as opposed to a word that is spelled the same."""


OPEN, OR, CLOSE, NOTHING = map(Mark, "{/}@")


class Token(str):
    """A word that may be `optional`, and may have a `confidence` and a `place` in its sentence."""

    optional: bool = False
    confidence: float | None = None
    place: int | None = None
    _ends_cut_word: bool = False
    _joined: int = 1  # how many words, from that place on, it stands for

    @classmethod
    def like(cls, original: str, text: str, **changes: object) -> Token:
        """`text`, with what is known of `original`."""
        token = cls(text)
        vars(token).update(getattr(original, "__dict__", {}), **changes)
        return token

    @classmethod
    def parse(cls, text: str, confidence: float | None = None) -> str:
        """A word in parentheses is optional, @ is no word, and tags follow an unescaped `;`."""
        if ";" in text[1:]:
            text = re.split(r"(?<=[^\\]);", text)[0].replace("\\;", ";")
        if text == NOTHING:
            return NOTHING
        optional = len(text) > 2 and text[0] == "(" and text[-1] == ")"
        if not optional and confidence is None:
            return text
        return cls.like(
            "", text[1:-1] if optional else text, optional=optional, confidence=confidence
        )


def parse_markup(words: Iterable[str]) -> list[str]:
    """Words with alternatives, as in `{ um / uh / @ }`, and optional words, as in `(well)`."""
    tokens: list[str] = []
    depth = 0
    for part in (part for word in words for part in re.split("([{}])", word) if part):
        if part in (OPEN, CLOSE):
            depth += 1 if part == OPEN else -1
            if depth < 0:
                raise InputError("a } closes no alternatives")
            tokens.append(OPEN if part == OPEN else CLOSE)
        else:
            pieces = filter(None, re.split("(/)", part)) if depth else [part]
            tokens += (OR if depth and piece == OR else Token.parse(piece) for piece in pieces)
    if depth:
        raise InputError("a { is not closed")
    return tokens
