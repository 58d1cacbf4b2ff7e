"""How sure a comparison of two models on held-out speech can be."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

__all__ = ["Evidence", "Panel"]

_TAIL = 0.025


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + "s" * (number != 1)


@dataclass(frozen=True)
class Evidence:
    """A change of the word error rate in points, with its paired 95% interval if it has one.

    The interval is over `units` of the kind `unit`. Only a gain on new speakers can be `clear`.
    """

    change: float
    low: float | None
    high: float | None
    speakers: int
    clear: bool
    words: int
    unit: str
    units: int

    def describe(self) -> str:
        interval = "too little speech for an interval"
        if self.low is not None:
            interval = f"95% interval {self.low:+.2f} to {self.high:+.2f}"
        who = _count(self.units, self.unit)
        if self.unit != "speaker":
            who += " of one speaker" if self.speakers else " of unnamed speakers"
        return f"{self.change:+.2f} points ({interval}; {who}, {_count(self.words, 'word')})"


@dataclass(frozen=True)
class Panel:
    """The held-out utterances: their keys, their numbers of words, and the unit that each is of.

    A unit is a speaker. Where there is one, or none is named, it is a recording or an utterance.
    """

    keys: Sequence[str]
    words: Sequence[int]
    owners: Sequence[str]
    unit: str = "speaker"
    speakers: int = 0
    seen: bool = False  # these speakers are in the training data too

    def _standard_error(self, changes: Sequence[float], owners: Iterable[str]) -> float:
        total, rate = sum(self.words), sum(changes) / sum(self.words)
        residuals: dict[str, float] = Counter()  # type: ignore[assignment]
        for owner, change, words in zip(owners, changes, self.words, strict=True):
            residuals[owner] += change - rate * words
        if (size := len(residuals)) < 2:
            return math.inf
        return 100 * math.sqrt(sum(r * r for r in residuals.values()) * size / (size - 1)) / total

    def difference(self, first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
        """The second's rate minus the first's, and its standard error, from each one's errors.

        A few speakers may agree by luck, so the error is never less than that over utterances.
        """
        changes = [b - a for a, b in zip(first, second, strict=True)]
        spread = max(self._standard_error(changes, units) for units in (self.owners, self.keys))
        return 100 * sum(changes) / sum(self.words), spread

    def compare(self, first: Sequence[float], second: Sequence[float]) -> Evidence:
        from scipy.special import stdtrit

        (change, spread), units = self.difference(first, second), len(set(self.owners))
        low = high = None
        if units > 1:
            margin = float(stdtrit(units - 1, 1 - _TAIL)) * spread
            low, high = change - margin, change + margin
        clear = high is not None and high < 0 and self.unit == "speaker" and not self.seen
        return Evidence(change, low, high, self.speakers, clear, sum(self.words), self.unit, units)

    def meaning(self, evidence: Evidence) -> str:
        """What a gain on this panel can and cannot show."""
        if evidence.clear:
            return "That is a clear gain."
        said = "That gain may be chance."
        if evidence.high is not None and evidence.high < 0:
            said = "That gain is beyond chance for these voices."
        if self.seen or self.unit != "speaker":
            said += " It cannot show what new speakers will get, since training "
            return said + ("heard the same ones." if self.speakers else "may have heard the same.")
        return said
