"""Back-off n-gram models of any order and size."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError
from dtlib.native import _kernels
from dtlib.search.epsilons import skip_empty_histories
from dtlib.search.fst import Fst
from dtlib.search.lexicon import BACK_OFF, RESERVED_WORDS
from dtlib.types import Floats, Ints

__all__ = ["NgramModel"]

_START, _END = "<s>", "</s>"
_UNKNOWN_WORDS = ("<unk>", "<UNK>")


class NgramModel:
    """What `dtlib.io.ngrams.read_lm` gives. Scores are natural logarithms of probabilities.

    A word that the model lacks counts as its `unknown` word. Without one it is impossible: its
    score is minus infinity, and the next word has no history.
    """

    def __init__(
        self, words: Sequence[str], tables: Sequence[NDArray[np.uint32]], unknown: str | None = None
    ) -> None:
        self._words, self._tables = words, tables
        self._native = _kernels.HeldTrie(tables)
        if len(words) != len(tables[0]):
            raise InputError(f"there are {len(words)} words but {len(tables[0])} unigrams")
        self.unknown = next((w for w in (unknown, *_UNKNOWN_WORDS) if w in self._listed), None)

    def __reduce__(self) -> tuple[Any, ...]:
        return NgramModel, (self._words, self._tables, self.unknown)

    @cached_property
    def _listed(self) -> dict[str, int]:
        listed = np.flatnonzero(self._tables[0][:, 1].view("<f4") < np.inf)
        return {self._words[number]: number for number in listed.tolist()}

    @cached_property
    def _start(self) -> int:
        """<s> is a history even where it has no probability of its own."""
        return self._words.index(_START) if _START in self._words else -1

    @property
    def order(self) -> int:
        return len(self._tables)

    @property
    def counts(self) -> tuple[int, ...]:
        """How many n-grams it holds, from unigrams up, with the histories that longer ones need."""
        return tuple(map(len, self._tables))

    @property
    def words(self) -> list[str]:
        return list(self._listed)

    def __contains__(self, word: object) -> bool:
        return word in self._listed

    def _numbers(self, words: Iterable[str], unknown: str | None = None) -> Ints:
        listed = self._listed
        other = listed.get(self.unknown or unknown or "", -1)
        numbers = [self._start if word == _START else listed.get(word, other) for word in words]
        return np.array(numbers, np.int32)

    def word_scores(
        self, sentence: str | Iterable[str], *, start: bool = True, end: bool = True
    ) -> Floats:
        """The score of each word and, with `end`, of the sentence's end.

        With `start`, the first word follows <s>. A string is split at ASCII white space. Marks
        <s> and </s> within `sentence` are ignored.
        """
        if isinstance(sentence, str):
            sentence = map(bytes.decode, sentence.encode().split())
        words = [word for word in sentence if word not in (_START, _END)]
        return self._native.score(self._numbers([_START] * start + words + [_END] * end))[0][start:]

    def score(
        self, sentence: str | Iterable[str], *, start: bool = True, end: bool = True
    ) -> float:
        """The sum of `word_scores`."""
        return float(self.word_scores(sentence, start=start, end=end).sum())

    def advance(self, history: Sequence[str], word: str) -> tuple[float, tuple[str, ...]]:
        """The score of one word, and as much of the new history as can still matter.

        A sentence starts with the history ("<s>",) and ends with the word "</s>". A search may
        merge hypotheses whose histories are equal.
        """
        words = (*history[-self.order :], word)
        scores, kept = self._native.score(self._numbers(words))
        return float(scores[-1]), words[len(words) - kept :]

    def grammar(self, words: Mapping[str, int]) -> Fst:
        """G over the symbol table `words`, with #0 on its back-off arcs.

        N-grams are dropped if the table lacks one of their words, or the model their history.
        """
        labels = [0 if word in RESERVED_WORDS else words.get(word, 0) for word in self._words]
        start, finals, source, label, cost, target = self._native.grammar(
            labels, self._start, self._listed.get(_END, -1)
        )
        inputs = np.where(label == 0, words[BACK_OFF], label)
        order = np.lexsort((inputs, source))
        arcs = (column[order] for column in (source, inputs, label, cost, target))
        return skip_empty_histories(Fst.from_arcs(start, finals, *arcs), words[BACK_OFF])
