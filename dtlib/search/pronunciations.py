"""Pronunciation and silence probabilities, from what was said (Chen and others, 2015)."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeAlias

from dtlib.errors import UnusableUtteranceError
from dtlib.search.lexicon import Dictionary, Pauses, Pronunciation, SilenceModel

__all__ = ["PronunciationCounts", "Spoken", "find_pronunciations"]

Spoken: TypeAlias = tuple[str, tuple[str, ...]]
"""A word and its phones."""

_EDGE: Spoken = ("", ())  # before a gap the start of the sentence, and after one its end
_PRIOR_GAPS = 2.0  # the paper's lambda 2 and lambda 3
_FLOOR = 0.01


def find_pronunciations(
    words: Sequence[str],
    phones: Sequence[str],
    lexicon: Mapping[str, Iterable[tuple[str, ...]]],
    silence: str,
) -> tuple[list[Spoken], list[bool]]:
    """How each word was said, and whether each gap, from before the first word on, is silent."""
    said = tuple(phones)
    # For each number of words: by the phones used so far, where the last word started and ended.
    layers = [dict.fromkeys(range(1 + (said[:1] == (silence,))), (0, 0))]
    for word in words:
        layer: dict[int, tuple[int, int]] = {}
        for start in layers[-1]:
            for variant in lexicon.get(word, ()):
                if said[start : (end := start + len(variant))] == variant:
                    layer.setdefault(end, (start, end))
                    if said[end : end + 1] == (silence,):
                        layer.setdefault(end + 1, (start, end))
        layers.append(layer)
    if (place := len(said)) not in layers[-1]:
        raise UnusableUtteranceError("the words do not fit the phones")
    spoken, silent = [], []
    for word, layer in zip(reversed(words), reversed(layers), strict=False):
        start, end = layer[place]
        spoken.append((word, said[start:end]))
        silent.append(end < place)
        place = start
    return spoken[::-1], [place > 0, *reversed(silent)]


class PronunciationCounts:
    """How often each pair of pronunciations met, with silence between them and without."""

    def __init__(self) -> None:
        self._gaps: Counter[tuple[Spoken, Spoken, bool]] = Counter()

    def add(self, spoken: Sequence[Spoken], silent: Sequence[bool]) -> None:
        """Count an utterance, as `find_pronunciations` gives it."""
        for (left, right), quiet in zip(pairwise([_EDGE, *spoken, _EDGE]), silent, strict=True):
            self._gaps[left, right, quiet] += 1

    def _sides(self, side: int) -> Counter[tuple[Spoken, bool]]:
        counts: Counter[tuple[Spoken, bool]] = Counter()
        for (left, right, quiet), count in self._gaps.items():
            counts[right if side else left, quiet] += count
        return counts

    def _pronunciations(self, dictionary: Dictionary, max_normalize: bool) -> list[Pronunciation]:
        """Each count plus one, over its word's largest or total. An unseen word keeps its own."""
        after = self._sides(0)
        given: dict[Spoken, float] = {}
        for word, phones, probability in dictionary.pronunciations:
            given[word, phones] = max(probability, given.get((word, phones), 0))
        seen = {word for (word, _), _ in after}
        weights = {
            key: 1 + after[key, True] + after[key, False] if key[0] in seen else probability
            for key, probability in given.items()
        }
        of_word = defaultdict(list)
        for (word, _), weight in weights.items():
            of_word[word].append(weight)
        scale = {word: (max if max_normalize else sum)(all_) for word, all_ in of_word.items()}
        return [Pronunciation(*key, weight / scale[key[0]]) for key, weight in weights.items()]

    def _silence_model(self, keys: Iterable[Spoken]) -> SilenceModel:
        """P(silence | v) leans towards the overall share. A factor of w is how often silence, or
        speech, came before it, over how often the words before it would have one expect.
        """
        after, before = self._sides(0), self._sides(1)

        def bounded(share: float) -> float:
            return min(max(share, _FLOOR), 1 - _FLOOR)

        overall = bounded(sum(n for (_, quiet), n in after.items() if quiet) / after.total())

        def follows(key: Spoken) -> float:
            total = after[key, True] + after[key, False] + _PRIOR_GAPS
            return bounded((after[key, True] + _PRIOR_GAPS * overall) / total)

        expected: defaultdict[tuple[Spoken, bool], float] = defaultdict(float)
        for (left, right, _), count in self._gaps.items():
            expected[right, True] += count * follows(left)
            expected[right, False] += count * (1 - follows(left))

        def factor(key: Spoken, quiet: bool) -> float:
            ratio = (before[key, quiet] + _PRIOR_GAPS) / (expected[key, quiet] + _PRIOR_GAPS)
            return max(ratio, _FLOOR)

        def pauses(key: Spoken) -> Pauses:
            return Pauses(follows(key), factor(key, True), factor(key, False))

        return SilenceModel({key: pauses(key) for key in keys}, pauses(_EDGE), overall)

    def estimate(
        self, dictionary: Dictionary, *, max_normalize: bool = True, silences: bool = True
    ) -> Dictionary:
        """`dictionary` with new probabilities of its pronunciations and perhaps of `silences`."""
        entries = self._pronunciations(dictionary, max_normalize)
        model = self._silence_model(e[:2] for e in entries) if silences and self._gaps else None
        return replace(dictionary, pronunciations=entries, silence_model=model)
