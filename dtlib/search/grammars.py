"""Simple grammars G over word numbers. The end of a sentence is a final cost."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise

from dtlib.errors import InputError
from dtlib.search.fst import Fst

__all__ = ["bigram_grammar", "uniform_grammar", "unigram_grammar"]

_EDGE = 0  # as a history the start of the sentence, and as a word its end


def _word_loop(counts: Mapping[int, int]) -> Fst:
    total = sum(counts.values())
    arcs = [(0, w, w, math.log(total / counts[w]), 0) for w in sorted(counts) if w != _EDGE]
    if not arcs:
        raise InputError("there are no words to make a grammar of")
    return Fst.from_arcs(0, [math.log(total / counts[_EDGE])], *zip(*arcs, strict=True))


def uniform_grammar(words: Iterable[int]) -> Fst:
    """A loop in which each word, and the end of the sentence, is equally likely."""
    return _word_loop(dict.fromkeys([_EDGE, *words], 1))


def unigram_grammar(sentences: Iterable[Sequence[int]]) -> Fst:
    """A loop of the words of `sentences`, with their relative frequencies."""
    return _word_loop(Counter(word for sentence in sentences for word in (*sentence, _EDGE)))


def bigram_grammar(
    sentences: Iterable[Sequence[int]], words: Collection[int], back_off: int
) -> Fst:
    """An interpolated Witten-Bell bigram, with `back_off` as the input of its back-off arcs.

    After a history seen n times, before t distinct words, p(w) = (count + t u(w)) / (n + t).
    The unigram u adds one to each count, so that any of `words` can follow any other.
    """
    followers: defaultdict[int, Counter[int]] = defaultdict(Counter)
    counts = Counter({_EDGE, *words})
    for sentence in sentences:
        for history, word in pairwise((_EDGE, *sentence, _EDGE)):
            followers[history][word] += 1
            counts[word] += 1
    if len(followers) < 2:
        raise InputError("there are no words to make a grammar of")
    total = counts.total()
    unigram = {word: count / total for word, count in counts.items()}
    state_of = {history: state for state, history in enumerate(sorted(followers), 1)}
    distributions = [unigram]  # by state
    arcs = []
    for history, state in state_of.items():
        seen = followers[history]
        mass = seen.total() + len(seen)
        distributions.append({w: (n + len(seen) * unigram[w]) / mass for w, n in seen.items()})
        arcs.append((state, back_off, 0, math.log(mass / len(seen)), 0))
    for state, chances in enumerate(distributions):
        arcs += [(state, w, w, -math.log(p), state_of.get(w, 0)) for w, p in chances.items() if w]
    finals = [-math.log(p[_EDGE]) if _EDGE in p else math.inf for p in distributions]
    return Fst.from_arcs(state_of[_EDGE], finals, *zip(*sorted(arcs), strict=True))
