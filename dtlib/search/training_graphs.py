"""Graphs of all the ways to say one transcript."""

import numpy as np

from dtlib.errors import UnusableUtteranceError
from dtlib.hmm.contexts import context_hmms
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Tree
from dtlib.search.decoder import Graph
from dtlib.search.fst import Fst
from dtlib.types import Floats, Ints

__all__ = ["GraphCompiler", "transition_costs"]


def transition_costs(
    transitions: TransitionModel, transition_scale: float, self_loop_scale: float
) -> Floats:
    """By transition-id. Staying or leaving has one scale, and where to go on leaving the other."""
    loops = np.where(transitions.is_self_loop, np.exp(transitions.log_probs), 0)
    staying = np.bincount(transitions.state, loops)[transitions.state]
    leaving = np.log(np.maximum(1 - staying, 1e-10))
    forward = transition_scale * (transitions.log_probs - leaving) + self_loop_scale * leaving
    return -np.where(transitions.is_self_loop, self_loop_scale * transitions.log_probs, forward)


class GraphCompiler:
    """Expands graphs of phones into graphs of transition-ids, with cross-word context.

    As in Kaldi's graphs, the transition out of an HMM state comes before that state's self-loops.
    """

    def __init__(
        self,
        lexicon: Fst,
        tree: Tree,
        transitions: TransitionModel,
        transition_scale: float = 1.0,
        self_loop_scale: float = 0.1,
    ) -> None:
        self._lexicon = lexicon
        self._scales = transition_scale, self_loop_scale
        self._hmms = context_hmms(tree, transitions)
        self.use(transitions)

    def use(self, transitions: TransitionModel) -> None:
        """Go on with new probabilities for the same transitions."""
        self._transitions = transitions
        self._costs = transition_costs(transitions, *self._scales).astype(np.float32)
        self._costs[0] = 0

    def expand(self, phones: Fst) -> Graph:
        """The graph of any FST whose inputs are phones."""
        fst = Fst(*self._hmms.expand(phones))
        np.add(fst.cost, self._costs[fst.input], out=fst.cost)
        return Graph(fst, self._transitions)

    def __call__(self, words: Ints) -> Graph:
        """The graph of a transcript, with its pronunciation variants and optional silences."""
        phones = self._lexicon.with_output(words)
        if not phones.num_states:
            raise UnusableUtteranceError("a word of the transcript has no pronunciation")
        return self.expand(phones)
