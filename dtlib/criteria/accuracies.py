"""How right each path of a lattice is, as a sum over its arcs."""

from collections.abc import Collection
from typing import NamedTuple, Protocol

import numpy as np

from dtlib.criteria.base import Example
from dtlib.errors import InputError
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.cutting import Cutter, Units, WordBoundaries
from dtlib.lattice.expansion import Expansion, with_word_errors
from dtlib.types import Floats

__all__ = [
    "Accuracy",
    "ArcAccuracies",
    "FrameAccuracy",
    "FrameErrors",
    "OverlapAccuracy",
    "overlap_accuracies",
    "word_errors",
]


class ArcAccuracies(NamedTuple):
    paths: Expansion  # a form of the lattice in which the accuracy is such a sum
    values: Floats  # (its arcs,)
    perfect: float  # the reference's own accuracy


class Accuracy(Protocol):
    def __call__(self, lattice: Lattice, example: Example, /) -> ArcAccuracies: ...


class FrameAccuracy:
    """The number of frames with the right phone or, `by_pdf`, the right pdf.

    As in Kaldi, a frame of silence is never right; with `one_silence_class`, it is right wherever
    the reference has any silence.
    """

    def __init__(
        self,
        transitions: TransitionModel,
        silence_phones: Collection[int] = (),
        *,
        by_pdf: bool = False,
        one_silence_class: bool = False,
    ) -> None:
        self._class = transitions.pdf if by_pdf else transitions.phone
        self._is_silence = transitions.is_phone_in(silence_phones)
        self._one_silence_class = one_silence_class

    def __call__(self, lattice: Lattice, example: Example, /) -> ArcAccuracies:
        cells, silent = lattice.cells, self._is_silence
        said, meant = cells.transition_ids, example.alignment[cells.frames]
        right, perfect = self._class[said] == self._class[meant], len(example.alignment)
        if self._one_silence_class:
            right |= silent[said] & silent[meant]
        else:
            right &= ~silent[said]
            perfect -= int(silent[example.alignment].sum())
        return ArcAccuracies(Expansion.of_itself(lattice), cells.sum_over_arcs(right), perfect)


class FrameErrors:
    """Kaldi's measure for boosting: minus the frames whose phone is wrong.

    One that is wrongly taken for silence counts for `silence_error`, Kaldi's --max-silence.
    """

    def __init__(
        self,
        transitions: TransitionModel,
        silence_phones: Collection[int] = (),
        *,
        silence_error: float = 0.0,
    ) -> None:
        self._phone = transitions.phone
        self._penalties = -np.where(transitions.is_phone_in(silence_phones), silence_error, 1.0)

    def __call__(self, lattice: Lattice, example: Example, /) -> ArcAccuracies:
        cells, said = lattice.cells, lattice.cells.transition_ids
        wrong = self._phone.take(said) != self._phone.take(example.alignment.take(cells.frames))
        values = cells.sum_over_arcs(self._penalties.take(said) * wrong)
        return ArcAccuracies(Expansion.of_itself(lattice), values, 0)


def word_errors(lattice: Lattice, example: Example, /) -> ArcAccuracies:
    """Minus the edit distance from the transcript, as scoring counts it. It needs no times."""
    if example.words is None:
        raise InputError("word errors need the transcripts")
    paths, errors = with_word_errors(lattice, example.words)
    return ArcAccuracies(paths, -errors, 0)


def overlap_accuracies(hypotheses: Units, references: Units) -> Floats:
    """Povey's approximation: the best, over the references, of -1 + 2e if same and -1 + e if not.

    e is the share of the reference that the hypothesis overlaps. `references` are in order.
    """
    first = np.searchsorted(references.end, hypotheses.start, "right")
    counts = np.maximum(np.searchsorted(references.start, hypotheses.end) - first, 0)
    h = np.repeat(np.arange(len(counts)), counts)
    r = np.arange(len(h)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    start, end = references.start[r], references.end[r]
    overlap = np.minimum(hypotheses.end[h], end) - np.maximum(hypotheses.start[h], start)
    best = np.zeros(len(counts))
    np.maximum.at(
        best, h, overlap / (end - start) * (1 + (hypotheses.label[h] == references.label[r]))
    )
    return best - 1


class OverlapAccuracy:
    """Raw phone accuracy or, given `words`, raw word accuracy. Silence counts on neither side."""

    def __init__(
        self,
        transitions: TransitionModel,
        silence_phones: Collection[int] = (),
        words: WordBoundaries | None = None,
    ) -> None:
        self._cutter, self._by_word = Cutter(transitions, words), words is not None
        self._ignored = np.array([0] if self._by_word else list(silence_phones), np.int32)

    def __call__(self, lattice: Lattice, example: Example, /) -> ArcAccuracies:
        if self._by_word and example.words is None:
            raise InputError("word accuracy needs the transcripts")
        units = self._cutter.units_of(example.alignment, example.words)
        kept = (units.label[:, None] != self._ignored).all(axis=1)
        references = Units(units.label[kept], units.start[kept], units.end[kept])
        cut = self._cutter(lattice)
        values = overlap_accuracies(cut.units, references)
        values *= (cut.units.label[:, None] != self._ignored).all(axis=1)
        return ArcAccuracies(cut, cut.sum_over_arcs(values), len(references.label))
