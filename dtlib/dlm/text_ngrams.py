"""The n-grams of a text as features.

Most occur once, which is too seldom to learn a weight from. So an n-gram's weight is its own plus
that of its class: its length, its count, and how far that exceeds what the recogniser's language
model expects. The sentences that are being trained on are left out of the counts, so a class learns
what its n-grams are worth in new sentences.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from dtlib.dlm.features import Feature
from dtlib.dlm.ngram_index import ABSENT, KeyIndex, Keys, Ngrams, keys_by_order
from dtlib.search.ngrams import NgramModel
from dtlib.types import Floats, Ints

__all__: list[str] = []

NUM_DENSE = 2  # columns: the first-pass score and the number of words

_COUNTS = 8  # classes, an octave each
_LEAST_SURPRISE, _SURPRISES = -3, 16  # classes of log(count / expected count), a unit each
_SHARED_WIDTH = 0.5
_ROWS_AT_ONCE = 1 << 18


class _Table:
    """The n-grams of one length."""

    def __init__(self, ngrams: Ngrams, shorter: "_Table | None", lm: NgramModel) -> None:
        self.words, self.counts, self.index = (
            ngrams.words,
            ngrams.counts.copy(),
            KeyIndex(ngrams.keys),
        )
        size, length = self.words.shape
        self._history_counts = shorter.counts if shorter else self.counts.sum(keepdims=True)
        self._histories, self._scores = np.zeros(size, np.int32), np.zeros(size, np.float32)
        for first in range(0, size, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            run = np.pad(self.words[rows], ((0, 0), (1, 0)), constant_values=ABSENT).ravel()
            self._scores[rows] = lm._native.score(run)[0][length :: length + 1].clip(-99)
            if shorter:
                *_, keys = keys_by_order(run, length - 1)
                self._histories[rows] = shorter.index.find(keys[length - 1 :: length + 1])

    def classes(self, rows: Ints | slice) -> Ints:
        counts = self.counts[rows].astype(np.float32)
        shares = counts / self._history_counts[self._histories[rows]].astype(np.float32)
        surprises = (np.log(shares) - self._scores[rows] - _LEAST_SURPRISE).clip(0, _SURPRISES - 1)
        octaves = (np.frexp(counts)[1] - 1).clip(max=_COUNTS - 1)
        return octaves * _SURPRISES + surprises.astype(np.int32)  # type: ignore[no-any-return]


class TextNgrams:
    """The columns are the dense ones and then, for each length, the classes and the n-grams.

    An n-gram has a weight of its own if it occurs `min_count` times.
    """

    def __init__(self, ngrams: Sequence[Ngrams], lm: NgramModel, min_count: int) -> None:
        self._tables: list[_Table] = []
        for each in ngrams:
            self._tables.append(_Table(each, self._tables[-1] if self._tables else None, lm))
        self._spelt, self._min_count, self.order = lm._words, min_count, len(ngrams)
        sizes = [size for each in ngrams for size in (_COUNTS * _SURPRISES, len(each.keys))]
        *firsts, self.num_columns = np.cumsum([NUM_DENSE, *sizes]).tolist()
        self._first_class, self._first_own = firsts[::2], firsts[1::2]

    def shares(self, keys: Keys) -> Floats:
        """How often each of these n-grams occurs, for each word of the text."""
        counts = np.zeros(len(keys))
        for table in self._tables:
            rows = table.index.find(keys)
            counts[rows != ABSENT] = table.counts[rows[rows != ABSENT]]
        return counts / int(self._tables[0].counts.sum())

    @contextmanager
    def without(self, words: Ints) -> Iterator[None]:
        """Within the block, these sentences of the text are not counted."""
        keys = keys_by_order(words, self.order)
        found = [(table.counts, table.index.find(next(keys))) for table in self._tables]
        for counts, rows in found:
            np.subtract.at(counts, rows[rows != ABSENT], np.int32(1))
        yield
        for counts, rows in found:
            np.add.at(counts, rows[rows != ABSENT], np.int32(1))

    def columns(self, length: int, keys: Keys) -> tuple[NDArray[np.intp], Ints, Ints]:
        """Which of the keys are in the text, their classes' columns, and their own or ABSENT."""
        table = self._tables[length - 1]
        rows = table.index.find(keys)
        which = np.flatnonzero(rows != ABSENT)
        which = which[table.counts[rows[which]] > 0]
        rows = rows[which]
        own = np.where(
            table.counts[rows] < self._min_count, ABSENT, rows + self._first_own[length - 1]
        )
        return which, table.classes(rows) + self._first_class[length - 1], own

    def widths(self, sigma: float) -> Floats:
        """Of the prior: `sigma` for the n-grams' own weights, and wide for those with much data."""
        widths = np.full(self.num_columns, _SHARED_WIDTH)
        for table, own in zip(self._tables, self._first_own, strict=True):
            widths[own : own + len(table.counts)] = sigma
        return widths

    def weighted(self, weights: Floats) -> Iterator[tuple[Feature, float]]:
        """Each n-gram, with its class's weight added to its own."""
        spelt = np.array(self._spelt, object)
        for table, first, own in zip(self._tables, self._first_class, self._first_own, strict=True):
            shared = weights[first + table.classes(slice(None))]
            totals = (shared + weights[own : own + len(shared)]).round(3)
            kept = np.flatnonzero(totals)
            grams = zip(["word"] * len(kept), *spelt[table.words[kept].T].tolist(), strict=True)
            yield from zip(grams, totals[kept].tolist(), strict=True)
