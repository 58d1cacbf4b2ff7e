"""The graph of all the ways in which a CTC model can say one transcript."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from dtlib.ctc.lexicon import Lexicon
from dtlib.errors import UnusableUtteranceError
from dtlib.search.fst import Fst

__all__: list[str] = []

_Node: TypeAlias = tuple[int, int]  # a word's index, and a place in it
_Arc: TypeAlias = tuple[int, int, float, _Node]  # token, label, cost, target
_OPEN, _CLOSED = -1, 0  # before a word: whether a token has yet to end the last


def _token_arcs(
    lexicon: Lexicon, words: Sequence[str], labels: Sequence[int]
) -> dict[_Node, list[_Arc]]:
    arcs: dict[_Node, list[_Arc]] = defaultdict(list)
    for index in range(len(words) + 1):
        for place in _OPEN, _CLOSED:
            arcs[index, place] += [(gap, 0, 0, (index, _CLOSED)) for gap in lexicon.gaps]
    for index, (word, label) in enumerate(zip(words, labels, strict=True)):
        reached = {0}
        for start, end, token, cost in lexicon.steps(word):
            if start not in reached:
                continue
            reached.add(end)
            _, begins, ends = lexicon.pieces[token]
            target = (index, end) if end > 0 else (index + 1, _CLOSED if ends else _OPEN)
            arcs[index, start].append(arc := (token, 0 if start else label, cost, target))
            if not start and (begins or not lexicon.tokens._marks_words):
                arcs[index, _OPEN].append(arc)
        if -1 not in reached:
            raise UnusableUtteranceError("the tokens cannot write a word of the transcript", word)
    return arcs


def transcript_fst(
    lexicon: Lexicon, words: Sequence[str], labels: Sequence[int], cost: float
) -> Fst:
    """From transition-ids to `labels`, each on its word's first frame. Every path pays `cost`."""
    leaving, blank = _token_arcs(lexicon, words, labels), lexicon.tokens.blank
    states = [((0, _CLOSED), -1)]  # a node, and the latest token
    numbers = {states[0]: 0}
    arcs = []
    for source, (node, latest) in enumerate(states):  # which grows
        if latest >= 0:
            arcs.append((source, 2 * latest + 1, 0, 0.0, source))
        for token, label, price, target in [(blank, 0, 0.0, node), *leaving[node]]:
            if token != latest:
                if (number := numbers.setdefault((target, token), len(states))) == len(states):
                    states.append((target, token))
                arcs.append((source, 2 * token + 2, label, price, number))
    finals = [cost if index == len(words) else np.inf for (index, _), _ in states]
    return Fst.from_arcs(0, finals, *zip(*arcs, strict=True))
