"""How well confidences tell right words from wrong ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dtlib.errors import InputError
from dtlib.scoring.rules import Rules
from dtlib.scoring.tokens import Token
from dtlib.types import Bools

__all__ = ["Bin", "Reliability", "correct_words"]

_BINS = 10
_SUREST = 1 - 1e-7  # sclite's bound, without which one confident error would cost everything


def correct_words(
    reference: Sequence[str], hypothesis: Sequence[str], rules: Rules | None = None
) -> Bools:
    """Whether each word of the hypothesis is right, when aligned with sclite's weights.

    A word that `rules` cut into several units is wrong if any of them is. Words that they
    join are right or wrong together.
    """
    numbered = [Token.like("", word, place=place) for place, word in enumerate(hypothesis)]
    pairs = replace(rules or Rules(), weights="sclite").align(reference, numbered)
    correct = np.ones(len(hypothesis), np.bool_)
    for kind, _, found in pairs:
        if kind in "SI" and isinstance(found, Token):
            correct[found.place :][: found._joined] = False
    return correct


@dataclass(frozen=True)
class Bin:
    """Words of like confidence: their mean confidence, and the fraction of them that is right."""

    words: int
    confidence: float
    accuracy: float


@dataclass(frozen=True)
class Reliability:
    """`bins` are the tenths of the range of confidence that hold any words.

    `nce`, the normalised cross-entropy, is 1 for an oracle, 0 for giving every word the overall
    accuracy, and None if all are right or all wrong.
    """

    bins: Sequence[Bin]
    nce: float | None

    @classmethod
    def of(cls, confidences: ArrayLike, correct: ArrayLike, omitted: int = 0) -> Reliability:
        """sclite counts `omitted` optional words as right in the overall accuracy."""
        chance, right = np.asarray(confidences, np.float64), np.asarray(correct, np.bool_)
        if chance.shape != right.shape or not ((chance >= 0) & (chance <= 1)).all():
            raise InputError("expected a confidence from 0 to 1 for each word")
        place = np.minimum(chance * _BINS, _BINS - 1).astype(int)
        members = [place == number for number in np.unique(place)]
        bins = [Bin(int(m.sum()), float(chance[m].mean()), float(right[m].mean())) for m in members]
        if right.all() or not right.any():
            return cls(bins, None)
        ours = np.log(np.where(right, chance, 1 - chance).clip(1 - _SUREST, _SUREST)).sum()
        counts = np.array([right.sum() + omitted, (~right).sum()])
        plain = counts @ np.log(counts / counts.sum())
        return cls(bins, float(1 - ours / plain))

    @property
    def words(self) -> int:
        return sum(one.words for one in self.bins)

    @property
    def calibration_error(self) -> float:
        """The expected one: the mean over words of |confidence - accuracy| in their bins."""
        gaps = (one.words * abs(one.confidence - one.accuracy) for one in self.bins)
        return sum(gaps) / max(self.words, 1)

    def __str__(self) -> str:
        nce = "undefined" if self.nce is None else f"{self.nce:.3f}"
        return f"NCE {nce}, calibration error {self.calibration_error:.3f}, {self.words} words"
