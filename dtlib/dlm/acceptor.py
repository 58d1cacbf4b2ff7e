"""A linear model of n-grams as a deterministic automaton."""

from collections.abc import Mapping

import numpy as np

from dtlib.dlm.features import END, START
from dtlib.dlm.hypotheses import Words
from dtlib.dlm.model import LinearModel
from dtlib.search.fst import Fst

__all__ = ["Acceptor"]


class Acceptor:
    """A state is the longest recent history that can still grow into an n-gram with a weight.

    A word scores the sum of the weights of all n-grams that end with it. So backing off is free,
    and exact as long as it is done only when a state has no arc for the word.
    """

    def __init__(self, model: LinearModel) -> None:
        model.features.require_finite_state()
        self._model = model
        self._ngrams = [feature[1:] for feature in model.weights if feature[0] == "word"]
        self._states: dict[Words, None] = {(): None}
        self._states |= {ngram[:n]: None for ngram in self._ngrams for n in range(len(ngram))}
        self.start = self._state_after((START,))

    def _state_after(self, words: Words) -> Words:
        return next(words[n:] for n in range(len(words) + 1) if words[n:] in self._states)

    def target(self, state: Words, word: str) -> Words:
        return self._state_after((*state, word))

    def score(self, state: Words, word: str) -> float:
        """`word` is END for the state's final score."""
        return self._model.dot(self._model.features.ending_at((*state, word)))

    def fst(self, labels: Mapping[str, int], back_off: int | None, scale: float = 1.0) -> Fst:
        """An acceptor of all sentences of the words in `labels`, at a cost of -scale * score.

        `back_off` labels the failure arcs. Without it, every state has an arc for every word.
        """
        followers: dict[Words, set[str]] = {
            state: set() for state in self._states if all(w in labels or w == START for w in state)
        }
        for ngram in (*self._ngrams, *self._states):
            if ngram and ngram[-1] in labels and ngram[:-1] in followers:
                followers[ngram[:-1]].add(ngram[-1])
        number = {state: n for n, state in enumerate(followers)}
        arcs = []
        for state, words in followers.items():
            backs_off = back_off is not None and state != ()
            leaving = [
                (labels[word], -scale * self.score(state, word), self.target(state, word))
                for word in (words if backs_off else labels)
            ]
            if back_off is not None and backs_off:
                leaving.append((back_off, 0.0, self._state_after(state[1:])))
            arcs += [
                (number[state], label, cost, number[to]) for label, cost, to in sorted(leaving)
            ]
        source, label, cost, target = np.array(arcs).reshape(-1, 4).T
        finals = [-scale * self.score(state, END) for state in followers]
        return Fst.from_arcs(number[self.start], finals, source, label, label, cost, target)
