"""The features of a hypothesis. A feature's name is a tuple: its kind, then its symbols."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, product, repeat

from dtlib.dlm.hypotheses import Hypothesis, NbestList, Words
from dtlib.errors import InputError

__all__ = ["END", "FIRST_PASS", "START", "Feature", "FeatureSet", "Vector"]

Feature = tuple[str, ...]
Vector = dict[Feature, float]

START, END = "<s>", "</s>"
FIRST_PASS: Feature = ("first-pass",)
_LENGTHS: list[Feature] = [("length", "words"), ("length", "characters")]


def _ngrams(kind: str, symbols: Sequence[str], order: int) -> Iterator[Feature]:
    """Those of up to `order` symbols. A lone START or END would be the same in every sentence."""
    padded = (START, *symbols, END)
    return chain.from_iterable(
        zip(repeat(kind), *([padded[i:] for i in range(n)] if n > 1 else [symbols]))
        for n in range(1, min(order, len(padded)) + 1)
    )


@lru_cache(maxsize=1 << 15)
def _spelling(word: str, order: int, length: bool) -> Mapping[Feature, int]:
    lengths = dict(zip(_LENGTHS, (1, len(word)), strict=True)) if length else {}
    return lengths | Counter(_ngrams("char", word, order))


@dataclass(frozen=True)
class FeatureSet:
    """Which features a model has, besides the first-pass score. An order of 0 means none."""

    order: int = 3
    char_order: int = 0  # within each word
    unit_order: int = 2  # of sub-words, classes and tags
    length: bool = True  # in words and in characters
    durations: bool = False
    topics: bool = False
    scores: Words = ()  # names among Hypothesis.scores
    tags: Words = ()  # names among Hypothesis.tags
    subwords: Mapping[str, Words] = field(default_factory=dict)  # other words stay whole
    classes: Mapping[str, Words] = field(default_factory=dict)  # other words are their own class

    @property
    def dense(self) -> list[Feature]:
        """The features that every hypothesis has. Data are plentiful for them."""
        return [FIRST_PASS, *(("score", name) for name in self.scores), *_LENGTHS * self.length]

    def ending_at(self, words: Words) -> Vector:
        """What the last of `words`, which may be END, adds to a sentence's vector."""
        last = words[-1] == END
        vector = {} if last else _spelling(words[-1], self.char_order, self.length)
        lengths = range(1 + last, min(self.order, len(words)) + 1)
        return {**vector, **{("word", *words[-n:]): 1 for n in lengths}}

    def require_finite_state(self) -> None:
        """Refuse features that `ending_at` leaves out."""
        for name in ("durations", "topics", "tags", "subwords", "classes"):
            if getattr(self, name):
                raise InputError(f"features of {name} work on N-best lists only")

    def check(self, nbest: NbestList) -> None:
        """Refuse a list that lacks what these features are made from."""
        for h in nbest.hypotheses:
            lacking = [f"the score '{name}'" for name in self.scores if name not in h.scores]
            lacking += [f"the tags '{name}'" for name in self.tags if name not in h.tags]
            if self.durations and h.durations is None:
                lacking.append("the durations of its words")
            if lacking:
                raise InputError(f"a hypothesis lacks {lacking[0]}")

    def vector(self, hypothesis: Hypothesis, topics: Words = ()) -> Vector:
        return self._completed(dict(self._counts(hypothesis, topics)))

    def differences(self, nbest: NbestList) -> Iterator[Vector]:
        """Each hypothesis's vector minus that of the first.

        No learner and no ranking can tell these from the vectors, and they are far sparser.
        """
        first = self._counts(nbest.hypotheses[0], nbest.topics)
        yield {}
        for hypothesis in nbest.hypotheses[1:]:
            counts = self._counts(hypothesis, nbest.topics)
            # Not by sets, whose order changes from run to run, and with it the rounding of sums.
            changed = {f: n - first.get(f, 0) for f, n in counts.items() if n != first.get(f)}
            changed.update((f, -n) for f, n in first.items() if f not in counts)
            yield self._completed(changed)

    def _counts(self, hypothesis: Hypothesis, topics: Words) -> dict[Feature, float]:
        words = hypothesis.words
        parts = [_ngrams("word", words, max(self.order, 1))]
        for kind, table in (("subword", self.subwords), ("class", self.classes)):
            if table:
                units = [unit for word in words for unit in table.get(word, (word,))]
                parts.append(_ngrams(kind, units, self.unit_order))
        for name in self.tags:
            parts.append(_ngrams(f"tag:{name}", hypothesis.tags[name], self.unit_order))
        if self.topics:
            parts.append(product(("topic",), topics, words))
        if self.durations:
            # Bins of half an octave, each named for the frames at its middle.
            bins = (2 ** (round(2 * math.log2(max(n, 1))) / 2) for n in hypothesis.durations or ())
            parts.append(zip(repeat("duration"), words, map("{:.0f}".format, bins)))
        counts: dict[Feature, float] = Counter(chain(*parts))  # type: ignore[assignment]
        counts[FIRST_PASS] = hypothesis.score
        for name in self.scores:
            counts["score", name] = hypothesis.scores[name]
        return counts

    def _completed(self, vector: Vector) -> Vector:
        """Add the features that follow from the counts of single words."""
        for unigram in [f for f in vector if len(f) == 2 and f[0] == "word"]:
            count = vector[unigram] if self.order else vector.pop(unigram)
            for feature, times in _spelling(unigram[1], self.char_order, self.length).items():
                vector[feature] = vector.get(feature, 0) + count * times
        return {feature: value for feature, value in vector.items() if value}
