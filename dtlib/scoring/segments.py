"""Sharing a recording's timed words out among the segments of its reference."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

__all__: list[str] = []


class Turn(NamedTuple):
    """A line of an stm file. Its `words` are None if it is to be ignored."""

    key: str
    speaker: str
    start: float
    end: float
    words: list[str] | None


class Stretch(NamedTuple):
    """A word of a ctm file, or a group of alternatives with the latest of their middles."""

    start: float
    middle: float
    tokens: list[str]


def share_out(turns: Iterable[Turn], found: Sequence[Stretch]) -> Iterator[tuple[Turn, list[str]]]:
    """As sclite does: each turn in its order takes the next words whose middles are before its end.

    So words between two turns go to the later one, and the last takes all that are left.
    """
    ordered, place = sorted(turns, key=lambda turn: turn.start), 0
    for turn in ordered:
        words: list[str] = []
        end = np.inf if turn is ordered[-1] else float(np.float32(turn.end))  # as sclite rounds it
        while place < len(found) and found[place].middle < end:
            words += found[place].tokens
            place += 1
        yield turn, words
