"""Which phrases a recogniser confuses, as its own hypotheses show. No transcript is needed."""

from collections.abc import Iterable, Iterator, Mapping

import kaldialign

from dtlib.dlm.hypotheses import NbestList, Words
from dtlib.lattice.arrays import Lattice
from dtlib.types import Floats

__all__: list[str] = []

Pair = tuple[Words, Words]
Confusions = dict[Pair, float]
"""How often each two phrases compete, at any scale. The pairs are sorted, since it is mutual."""

LONGEST = 3  # words in a phrase
_Edit = tuple[int, int, Words]  # replaces the words from a start to an end


def pair(one: Words, other: Words) -> Pair:
    return (one, other) if one < other else (other, one)


def _pairs(best: Words, edits: Iterable[_Edit]) -> list[Pair]:
    """One for each distinct place and rival. An empty side takes in the word that is next to it."""
    distinct = set()
    for start, end, rival in edits:
        while rival and start < end and rival[-1] == best[end - 1]:
            end, rival = end - 1, rival[:-1]
        while rival and start < end and rival[0] == best[start]:
            start, rival = start + 1, rival[1:]
        if bool(rival) != (start < end):
            if end < len(best):
                end, rival = end + 1, (*rival, best[end])
            elif start:
                start, rival = start - 1, (best[start - 1], *rival)
        if 0 < len(rival) <= LONGEST and 0 < end - start <= LONGEST:
            distinct.add((start, end, rival))
    return [pair(best[start:end], rival) for start, end, rival in sorted(distinct)]


def in_list(nbest: NbestList) -> list[Pair]:
    """Each run of words in which a hypothesis differs from the best."""
    best = nbest.hypotheses[0].words

    def edits(words: Words) -> Iterator[_Edit]:
        start, end, rival = 0, 0, list[str]()
        for ours, theirs in [*kaldialign.align(best, words, " "), ("", "")]:
            if ours == theirs:
                yield start, end, tuple(rival)
                start, end, rival = end + 1, end + 1, []
            else:
                end += ours != " "
                rival += [theirs] * (theirs != " ")

    return _pairs(
        best, (e for h in nbest.hypotheses[1:] if h.words and best for e in edits(h.words))
    )


def in_lattice(lattice: Lattice, scores: Floats, symbols: Mapping[int, str]) -> list[Pair]:
    """For each arc, the detour that the best path through it makes from the best of all."""
    spelt: list[Words] = [(symbols[word],) if word else () for word in lattice.word.tolist()]
    arcs = list(
        zip(lattice.source.tolist(), lattice.target.tolist(), spelt, scores.tolist(), strict=True)
    )
    last = lattice.num_states - 1
    into: dict[int, tuple[float, int, Words]] = {0: (0.0, 0, ())}  # the best step, with its total
    onward: dict[int, tuple[float, int, Words]] = {last: (0.0, last, ())}
    for source, target, word, score in arcs:
        if target not in into or into[source][0] + score > into[target][0]:
            into[target] = into[source][0] + score, source, word
    for source, target, word, score in reversed(arcs):
        if source not in onward or onward[target][0] + score > onward[source][0]:
            onward[source] = onward[target][0] + score, target, word
    best: Words = ()
    state, place = 0, {0: 0}  # for the states of the best path, the words before them
    while state != last:
        _, state, word = onward[state]
        best += word
        place[state] = len(best)

    left: dict[int, tuple[int, Words]] = {}  # where the way to a state left the best path
    right: dict[int, tuple[int, Words]] = {}  # and where the way from it returns
    for state in range(last + 1):
        _, before, word = into[state]
        left[state] = (
            (place[state], ()) if state in place else (left[before][0], left[before][1] + word)
        )
    for state in range(last, -1, -1):
        _, after, word = onward[state]
        right[state] = (
            (place[state], ()) if state in place else (right[after][0], word + right[after][1])
        )
    detours = {(left[s][0], right[t][0], left[s][1] + word + right[t][1]) for s, t, word, _ in arcs}
    return _pairs(best, detours)
