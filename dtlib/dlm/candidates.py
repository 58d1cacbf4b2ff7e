"""Training data as sparse matrices: a row for each hypothesis or arc, a column for each feature."""

from __future__ import annotations

from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from dtlib.dlm.features import Feature, FeatureSet, Vector
from dtlib.dlm.hypotheses import NbestList
from dtlib.scoring.wer import count_errors
from dtlib.types import Bools, Floats, Ints

__all__ = ["Candidates", "Columns", "Lists", "Rows"]

_EXCLUDED = -1e30  # finite, so that a list with nothing left gives no NaN


class Columns(dict[Feature, int]):
    """Numbers features as they are met. The dense ones come first, and the first pass is 0."""

    def __init__(self, features: FeatureSet) -> None:
        super().__init__((feature, column) for column, feature in enumerate(features.dense))
        self.features = features

    def __missing__(self, feature: Feature) -> int:
        self[feature] = len(self)
        return len(self) - 1


class Rows:
    """A sparse matrix that grows by a row at a time."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._values, self._indices, self._ends = array("d"), array("i"), array("i", [0])

    def add(self, *vectors: Vector) -> None:
        """A row that is the sum of these."""
        for vector in vectors:
            self._values.extend(vector.values())
            self._indices.extend(map(self._columns.__getitem__, vector))
        self._ends.append(len(self._values))

    def matrix(self) -> csr_array:
        arrays = np.asarray(self._values), np.asarray(self._indices), np.asarray(self._ends)
        return csr_array(arrays, shape=(len(self._ends) - 1, len(self._columns)))


@dataclass(frozen=True, eq=False)
class Candidates(ABC):
    """What a recogniser offered for some utterances. Its oracles have the fewest word errors.

    A hypothesis is a set of rows, and its score is the sum of their scores, features @ weights.
    """

    features: csr_array  # (rows, features)
    starts: Ints  # (utterances + 1,) each utterance's first row
    oracle_errors: int
    words: int  # in the references

    def __len__(self) -> int:
        return len(self.starts) - 1

    def entries(self, utterance: int) -> tuple[Ints, Ints, Floats]:
        """The rows, counted from the utterance's first, columns and values of its features."""
        ends = self.features.indptr[self.starts[utterance] : self.starts[utterance + 1] + 1]
        rows = np.arange(len(ends) - 1, dtype=np.int32).repeat(ends[1:] - ends[:-1])
        span = slice(ends[0], ends[-1])
        return rows, self.features.indices[span], self.features.data[span]

    @abstractmethod
    def best(self, utterance: int, scores: Floats) -> tuple[Ints, int]:
        """Given one utterance's scores: the rows of the best, and its errors beyond an oracle's."""

    @abstractmethod
    def best_oracle(self, utterance: int, scores: Floats) -> Ints:
        """Given one utterance's scores: the rows of the best of its oracles."""

    @abstractmethod
    def log_sums(self, scores: Floats, *, oracles: bool = False) -> tuple[Floats, Floats]:
        """Each utterance's log sum of exp(score) over hypotheses, and each row's posterior."""

    @abstractmethod
    def errors(self, scores: Floats) -> int:
        """The word errors of the best hypotheses."""


@dataclass(frozen=True, eq=False)
class Lists(Candidates):
    """N-best lists."""

    excess: Ints  # (rows,) word errors beyond those of the list's oracles

    @classmethod
    def build(cls, examples: Iterable[tuple[NbestList, Sequence[str]]], columns: Columns) -> Lists:
        """From lists and their references."""
        rows, starts, excess, oracle_errors, words = Rows(columns), [0], array("i"), 0, 0
        for nbest, reference in examples:
            for vector in columns.features.differences(nbest):
                rows.add(vector)
            errors = [count_errors(reference, h.words).errors for h in nbest.hypotheses]
            fewest = min(errors)
            excess.extend(count - fewest for count in errors)
            starts.append(len(excess))
            oracle_errors, words = oracle_errors + fewest, words + len(reference)
        offsets = np.array(starts, np.int32)
        return cls(rows.matrix(), offsets, oracle_errors, words, np.asarray(excess))

    @cached_property
    def owner(self) -> Ints:
        """Each row's utterance."""
        return np.arange(len(self), dtype=np.int32).repeat(np.diff(self.starts))

    def excess_of(self, utterance: int) -> Ints:
        return self.excess[self.starts[utterance] : self.starts[utterance + 1]]

    def sums(self, values: Floats) -> Floats:
        """For each list."""
        return np.add.reduceat(values, self.starts[:-1])

    def softmax(self, scores: Floats, among: Bools | bool = True) -> tuple[Floats, Floats]:
        """As `log_sums`, over some of the rows."""
        scores = np.where(among, scores, _EXCLUDED)
        peaks = np.maximum.reduceat(scores, self.starts[:-1])
        shares = np.exp(scores - peaks[self.owner])
        totals = self.sums(shares)
        return peaks + np.log(totals), shares / totals[self.owner]

    def best(self, utterance: int, scores: Floats) -> tuple[Ints, int]:
        row = scores.argmax()
        return np.array([row]), int(self.excess_of(utterance)[row])

    def best_oracle(self, utterance: int, scores: Floats) -> Ints:
        return np.array([np.where(self.excess_of(utterance), -np.inf, scores).argmax()])

    def log_sums(self, scores: Floats, *, oracles: bool = False) -> tuple[Floats, Floats]:
        return self.softmax(scores, self.excess == 0 if oracles else True)

    def errors(self, scores: Floats) -> int:
        tops = np.flatnonzero(scores == np.maximum.reduceat(scores, self.starts[:-1])[self.owner])
        firsts = tops[np.searchsorted(tops, self.starts[:-1])]
        return self.oracle_errors + int(self.excess[firsts].sum())
