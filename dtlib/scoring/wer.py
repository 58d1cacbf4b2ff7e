"""Word errors."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import kaldialign

__all__ = ["ErrorCounts", "count_errors"]


@dataclass(frozen=True)
class ErrorCounts:
    """Add them with +, or with sum(counts, ErrorCounts())."""

    words: int = 0
    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0
    sentences: int = 0
    wrong_sentences: int = 0

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def rate(self) -> float:
        """In percent. Against no words at all, each error counts as 100."""
        return 100 * self.errors / max(self.words, 1)

    def __add__(self, other: ErrorCounts) -> ErrorCounts:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return ErrorCounts(*(a + b for a, b in pairs))

    def __str__(self) -> str:
        return (
            f"%WER {self.rate:.2f} [ {self.errors} / {self.words}, {self.insertions} ins, "
            f"{self.deletions} del, {self.substitutions} sub ]"
        )

    def as_dict(self) -> dict[str, float]:
        return {"errors": self.errors, "wer": self.rate, **vars(self)}


def count_errors(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> ErrorCounts:
    """The fewest edits that turn one sentence into the other."""
    if not (reference and hypothesis):
        edits = len(hypothesis), len(reference), 0
    else:
        found = kaldialign.edit_distance(reference, hypothesis)
        edits = found["ins"], found["del"], found["sub"]
    return ErrorCounts(len(reference), *edits, sentences=1, wrong_sentences=int(any(edits)))
