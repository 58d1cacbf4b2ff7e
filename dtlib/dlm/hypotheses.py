"""N-best lists."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from dtlib.errors import UnusableUtteranceError

__all__ = ["GRAPH", "NOTHING", "Hypothesis", "NbestList", "Words"]

Words = tuple[str, ...]

_INFINITE = 1e30  # some decoders write the largest float for log 0

GRAPH = "graph"
"""The score column that holds a lattice path's negated graph cost."""

NOTHING: Mapping[str, Any] = MappingProxyType({})
"""Shared by the hypotheses that have no further scores or no tags, of which there are millions."""


@dataclass(frozen=True, slots=True)
class Hypothesis:
    words: Words
    score: float  # of the first pass; higher is better
    scores: Mapping[str, float] = field(default_factory=lambda: NOTHING)  # a neural LM's, say
    tags: Mapping[str, Words] = field(default_factory=lambda: NOTHING)  # of any length
    durations: tuple[int, ...] | None = None  # of each word, in frames


@dataclass(frozen=True, slots=True)
class NbestList:
    hypotheses: tuple[Hypothesis, ...]  # distinct, the best of the first pass first
    topics: Words = ()

    @classmethod
    def of(cls, hypotheses: Iterable[Hypothesis], topics: Words = ()) -> NbestList:
        """Sort hypotheses, and keep the best of any that have the same words."""
        distinct: dict[Words, Hypothesis] = {}
        for hypothesis in sorted(hypotheses, key=lambda h: -h.score):
            if not all(abs(s) < _INFINITE for s in (hypothesis.score, *hypothesis.scores.values())):
                raise UnusableUtteranceError("a score is NaN or infinite")
            distinct.setdefault(hypothesis.words, hypothesis)
        if not distinct:
            raise UnusableUtteranceError("no hypotheses")
        return cls(tuple(distinct.values()), topics)
