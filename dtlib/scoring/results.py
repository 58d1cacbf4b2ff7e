"""One system's output on one test set, and what can be told from it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import kaldialign

from dtlib.errors import InputError, blame
from dtlib.scoring.alignment import Pair
from dtlib.scoring.bootstrap import Bootstrap, Difference, Interval
from dtlib.scoring.confidence import Reliability
from dtlib.scoring.rules import Rules
from dtlib.scoring.tokens import Mark
from dtlib.scoring.wer import ErrorCounts

__all__ = ["Result", "Texts", "Tuning", "deciding_unit"]

Texts: TypeAlias = Mapping[str, Sequence[str]]


def deciding_unit(units: Container[str]) -> str:
    """One speaker's utterances err together, so speakers are the better unit where known."""
    return "speaker" if "speaker" in units else "utterance"


@dataclass(frozen=True)
class Tuning:
    """The setting that turned lattices into hypotheses, as far as it is known."""

    lm_weight: float | None = None
    word_penalty: float | None = None
    chosen_on: str | None = None

    @property
    def flatters(self) -> bool:
        return self.chosen_on == "these utterances"


@dataclass(frozen=True)
class Result:
    """Every reference is scored, and one without a hypothesis counts as deleted."""

    references: Texts
    hypotheses: Texts
    speakers: Mapping[str, str] | None = None
    rules: Rules = field(default_factory=Rules)

    def __post_init__(self) -> None:
        if self.speakers is not None and (unknown := self.references.keys() - self.speakers.keys()):
            raise InputError(f"key '{min(unknown)}' has no speaker")

    @cached_property
    def by_utterance(self) -> dict[str, ErrorCounts]:
        counts = {}
        for key in sorted(self.references):
            with blame(f"key '{key}'"):
                counts[key] = self.rules.count(self.references[key], self.hypotheses.get(key, ()))
        return counts

    def alignment(self, key: str) -> list[Pair]:
        with blame(f"key '{key}'"):
            return self.rules.align(self.references[key], self.hypotheses.get(key, ()))

    def reliability(self) -> Reliability | None:
        """Of the hypotheses' confidences, if every word has one from 0 to 1, as in a ctm file."""
        words = [
            w
            for k in self.references
            for w in self.hypotheses.get(k, ())
            if not isinstance(w, Mark)
        ]
        chances = (getattr(word, "confidence", None) for word in words)
        if not words or not all(chance is not None and 0 <= chance <= 1 for chance in chances):
            return None
        pairs = [pair for key in self.by_utterance for pair in self.alignment(key)]
        return Reliability.of(
            [vars(found)["confidence"] for _, _, found in pairs if found],
            [kind == "C" for kind, _, found in pairs if found],
            omitted=sum(kind == "C" and not found for kind, _, found in pairs),
        )

    @cached_property
    def by_speaker(self) -> dict[str, ErrorCounts]:
        """Empty if the speakers are unknown."""
        return {} if self.speakers is None else self._grouped(self.speakers)

    @cached_property
    def total(self) -> ErrorCounts:
        return sum(self.by_utterance.values(), ErrorCounts())

    def confusions(self) -> dict[str, list[tuple[tuple[str, ...], int]]]:
        """Substitutions (said, recognised), insertions and deletions, the most frequent first."""
        pairs: Counter[tuple[str, str]] = Counter()
        for key, counts in self.by_utterance.items():
            if not counts.errors:
                continue
            sides = [self.rules.apply(s.get(key, ())) for s in (self.references, self.hypotheses)]
            if self.rules._is_plain(*sides):  # as Kaldi's align-text pairs them
                pairs.update(kaldialign.align(*sides, ""))
            else:
                pairs.update(pair[1:] for pair in self.alignment(key) if pair.kind != "C")
        ranked = sorted(pairs.items(), key=lambda item: (-item[1], item[0]))
        return {
            "substitutions": [((a, b), n) for (a, b), n in ranked if a and b and a != b],
            "insertions": [((b,), n) for (a, b), n in ranked if not a],
            "deletions": [((a,), n) for (a, b), n in ranked if not b],
        }

    def intervals(self, bootstrap: Bootstrap) -> dict[str, Interval]:
        """By "utterance" and by "speaker", wherever there are two or more to draw from."""
        return {
            unit: bootstrap.interval([c.errors for c in counts], [c.words for c in counts])
            for unit, counts in self._units(self.speakers).items()
        }

    def compare(self, other: Result, bootstrap: Bootstrap) -> dict[str, Difference]:
        """The other's rate minus this one's, by the same units as `intervals`."""
        if self.rules != other.rules:
            raise InputError("a paired test needs both to be scored in one unit, by the same rules")
        for key in sorted({*self.references, *other.references}):
            ours, theirs = self.references.get(key), other.references.get(key)
            if ours is None or theirs is None or list(ours) != list(theirs):
                raise InputError(f"key '{key}': a paired test needs the same references for both")
        speakers = self.speakers or other.speakers
        second = other._units(speakers)
        return {
            unit: bootstrap.compare(
                [c.errors for c in counts],
                [c.errors for c in second[unit]],
                [c.words for c in counts],
            )
            for unit, counts in self._units(speakers).items()
        }

    def _grouped(self, speakers: Mapping[str, str]) -> dict[str, ErrorCounts]:
        groups: dict[str, ErrorCounts] = {}
        for key, counts in self.by_utterance.items():
            groups[speakers[key]] = groups.get(speakers[key], ErrorCounts()) + counts
        return dict(sorted(groups.items()))

    def _units(self, speakers: Mapping[str, str] | None) -> dict[str, list[ErrorCounts]]:
        units = {
            "utterance": self.by_utterance,
            "speaker": self._grouped(speakers) if speakers else {},
        }
        return {unit: list(counts.values()) for unit, counts in units.items() if len(counts) > 1}
