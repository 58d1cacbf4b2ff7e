"""Which recognised word stands for which word of the reference."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from dtlib.errors import InputError
from dtlib.native import _kernels
from dtlib.scoring.tokens import CLOSE, NOTHING, OPEN, OR, Mark
from dtlib.scoring.wer import ErrorCounts
from dtlib.types import Bools

__all__ = ["Pair", "align_words", "count_pairs"]

_MOST_CELLS = 1 << 29


class Pair(NamedTuple):
    """`kind` is C (correct), S, I or D. An absent word is empty; an optional one is still C."""

    kind: str
    said: str
    found: str


class _Costs(NamedTuple):
    substitution: float
    skip: float
    skip_optional: float
    skip_nothing: float
    pair_first: bool  # in a tie; Kaldi's compute-wer takes the insertion or deletion


_WEIGHTS = {"equal": _Costs(4096, 4096, 1, 0, False), "sclite": _Costs(4, 3, 2, 0.001, True)}


def _is_optional(word: str) -> bool:
    return getattr(word, "optional", False)


class _Transcript:
    """Its `items` are the start and then its words, each with the items that it may follow."""

    def __init__(self, tokens: Iterable[str], costs: _Costs) -> None:
        self.items: list[str] = [NOTHING]
        lists: list[list[int]] = [[]]
        latest = [0]
        groups: list[tuple[list[int], list[int]]] = []  # what precedes each, and its ends so far
        for token in tokens:
            if not isinstance(token, Mark) or token == NOTHING:
                lists.append(latest)
                latest = [len(self.items)]
                self.items.append(token)
            elif token == OPEN:
                groups.append((latest, []))
            elif groups and token in (OR, CLOSE):
                start, ends = groups[-1]
                if latest is start:  # an empty alternative
                    lists.append(latest)
                    latest = [len(self.items)]
                    self.items.append(NOTHING)
                ends += latest
                # In a tie, sclite takes an alternative that it did not have to cut into characters.
                ends.sort(key=lambda end: getattr(self.items[end], "_ends_cut_word", False))
                latest = start if token == OR else groups.pop()[1]
            else:
                raise InputError(f"a {token} stands outside any alternatives")
        if groups:
            raise InputError("a { is not closed")
        lists.append(latest)
        skips = [
            costs.skip_nothing
            if isinstance(item, Mark)
            else (costs.skip_optional if _is_optional(item) else costs.skip)
            for item in self.items
        ]
        self.arrays = np.cumsum([0, *map(len, lists)]), [n for ns in lists for n in ns], skips
        self.words = ["" if isinstance(item, Mark) else item for item in self.items]


def _is_cut(word: str) -> bool:
    return len(word) > 1 and "-" in (word[0], word[-1])


def _is_fragment(word: str) -> bool:
    """For sclite, (th-) is one and (-ing) is not."""
    return _is_cut(word) and (word[-1] == "-" or not _is_optional(word))


def _matches(said: Sequence[str], found: Sequence[str], fragments: bool) -> Bools:
    if len(said) * len(found) > _MOST_CELLS:
        raise InputError(f"{len(said)} words against {len(found)} are too many to align at once")
    numbers = {word: number for number, word in enumerate(said) if word}
    ours, theirs = [numbers.get(w, -1) for w in said], [numbers.get(w, -2) for w in found]
    matches: Bools = np.equal.outer(ours, theirs)
    if fragments:
        rows, columns = ([n for n, w in enumerate(ws) if _is_fragment(w)] for ws in (said, found))
        for i, j in chain(product(rows, range(len(found))), product(range(len(said)), columns)):
            part, word = (said[i], found[j]) if _is_cut(said[i]) else (found[j], said[i])
            matches[i, j] = (
                word.endswith(part[1:]) if part[0] == "-" else word.startswith(part[:-1])
            )
    return matches


def align_words(
    reference: Iterable[str],
    hypothesis: Iterable[str],
    weights: str = "equal",
    fragments: bool = False,
) -> list[Pair]:
    """The cheapest alignment. Either side may have the markup of `dtlib.scoring.tokens`.

    "equal" `weights` give the fewest errors. With "sclite", a substitution costs 4 and an insertion
    or deletion 3. With `fragments`, `th-` and `-ing` match any word that they begin or end.
    """
    if weights not in _WEIGHTS:
        raise InputError(f"weights must be one of {', '.join(_WEIGHTS)}, not {weights!r}")
    costs = _WEIGHTS[weights]
    ours, theirs = _Transcript(reference, costs), _Transcript(hypothesis, costs)
    matches = _matches(ours.words, theirs.words, fragments)
    path = _kernels.align_transcripts(
        ours.arrays, theirs.arrays, matches, costs.substitution, costs.pair_first
    )
    pairs = []
    for i, j in path.reshape(-1, 2).tolist():
        said, found = ours.words[i], theirs.words[j]
        if said and found:
            pairs.append(Pair("C" if matches[i, j] else "S", said, found))
        elif said or found:
            pairs.append(Pair("C" if _is_optional(said or found) else "DI"[not said], said, found))
    return pairs


def count_pairs(pairs: Iterable[Pair]) -> ErrorCounts:
    """As for sclite, whatever is not inserted is a word of the reference."""
    kinds = Counter(pair.kind for pair in pairs)
    edits = kinds["I"], kinds["D"], kinds["S"]
    return ErrorCounts(kinds.total() - kinds["I"], *edits, 1, int(any(edits)))
