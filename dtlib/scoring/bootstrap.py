"""How far an error rate, or the difference of two, would move on another test set.

The standard error is the bootstrap's, after Bisani and Ney (ICASSP 2004). Their 1.96 standard
errors are too few when the units are a handful of speakers, so Student's t takes its place.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtlib.errors import InputError

__all__ = ["Bootstrap", "Difference", "Interval"]

_TAIL = 0.025
_AT_ONCE = 500


@dataclass(frozen=True)
class Interval:
    """A 95% interval, in percent, from resampling so many `units`."""

    low: float
    high: float
    units: int


@dataclass(frozen=True)
class Difference(Interval):
    """Of the second system's rate minus the first's. The p-value is two-sided."""

    difference: float
    p_value: float

    @property
    def significant(self) -> bool:
        return self.p_value < 2 * _TAIL


@dataclass(frozen=True)
class Bootstrap:
    """Each method takes one count a unit (an utterance or a speaker), in any order."""

    replications: int = 10000
    seed: int = 0

    def standard_error(self, errors: Sequence[int], words: Sequence[int]) -> float:
        """The spread of 100 sum(errors) / sum(words) over units drawn with replacement."""
        size = len(words)
        if size < 2 or len(errors) != size or self.replications < 2:
            raise InputError("resampling needs errors and words of two units, and two replications")
        # One sign is chosen for the draws, so that swapping two systems only mirrors their result.
        rows = max(sorted((s * e, w) for e, w in zip(errors, words, strict=True)) for s in (1, -1))
        # Drawing how often each distinct pair occurs costs the same for a test set of any size.
        pairs, counts = np.unique(rows, axis=0, return_counts=True)
        rng = np.random.default_rng(self.seed)
        sums = np.concatenate(
            [
                rng.multinomial(size, counts / size, min(_AT_ONCE, left)) @ pairs
                for left in range(self.replications, 0, -_AT_ONCE)
            ]
        )
        return float(np.std(100 * sums[:, 0] / np.maximum(sums[:, 1], 1)))

    def interval(self, errors: Sequence[int], words: Sequence[int]) -> Interval:
        rate, _, margin = self._estimate(errors, words)
        return Interval(max(rate - margin, 0.0), rate + margin, len(words))

    def compare(
        self, first: Sequence[int], second: Sequence[int], words: Sequence[int]
    ) -> Difference:
        """The paired test of two systems' errors on the same units."""
        from scipy.special import stdtr

        changes = [b - a for a, b in zip(first, second, strict=True)]
        change, spread, margin = self._estimate(changes, words)
        p_value = 2 * stdtr(len(words) - 1, -abs(change) / spread) if spread else float(not change)
        # However large the changes, k of them all fall the same way once in 2^(k-1) by chance.
        least = 2.0 ** (1 - np.count_nonzero(changes))
        p_value = float(min(max(p_value, least), 1))
        return Difference(change - margin, change + margin, len(words), change, p_value)

    def _estimate(self, errors: Sequence[int], words: Sequence[int]) -> tuple[float, float, float]:
        """The rate, its standard error, and half its interval."""
        from scipy.special import stdtrit

        size = len(words)
        # The bootstrap's variance is short by (n - 1) / n, like any that divides by n.
        spread = self.standard_error(errors, words) * (size / (size - 1)) ** 0.5
        rate = float(100 * sum(errors) / max(sum(words), 1))
        return rate, spread, float(stdtrit(size - 1, 1 - _TAIL) * spread)
