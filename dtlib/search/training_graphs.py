"""Graphs of all the ways to say one transcript."""

from collections.abc import Sequence

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.topology import NO_PDF
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Tree
from dtlib.native import _kernels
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
        self._expander = _kernels.HmmExpander(
            tree.width, tree.centre, _HmmLookup(tree, transitions)
        )
        self.use(transitions)

    def use(self, transitions: TransitionModel) -> None:
        """Go on with new probabilities for the same transitions."""
        self._transitions = transitions
        self._costs = transition_costs(transitions, *self._scales).astype(np.float32)
        self._costs[0] = 0

    def expand(self, phones: Fst) -> Graph:
        """The graph of any FST whose inputs are phones."""
        fst = Fst(*self._expander.expand(phones._native))
        np.add(fst.cost, self._costs[fst.input], out=fst.cost)
        return Graph(fst, self._transitions)

    def __call__(self, words: Ints) -> Graph:
        """The graph of a transcript, with its pronunciation variants and optional silences."""
        phones = self._lexicon.with_output(words)
        if not phones.num_states:
            raise UnusableUtteranceError("a word of the transcript has no pronunciation")
        return self.expand(phones)


class _HmmLookup:
    """The HMM of a phone in context, without costs."""

    def __init__(self, tree: Tree, transitions: TransitionModel) -> None:
        self._tree, self._topology = tree, transitions.topology
        rows = map(tuple, transitions.states.tolist())
        self._first_id = dict(zip(rows, transitions.first_id.tolist(), strict=False))
        self._built: dict[tuple[int, ...], Fst] = {}

    def __call__(self, window: Sequence[int]) -> Fst:
        phone = window[self._tree.centre]
        try:
            first_ids = []
            for number, state in enumerate(self._topology.hmms[phone][:-1]):
                if state.pdf_class == NO_PDF:
                    raise InputError(f"the HMM of phone {phone} has an inner state with no pdf")
                pdf = loop_pdf = self._tree.pdf(window, state.pdf_class)
                if state.loop_pdf_class != state.pdf_class:
                    loop_pdf = self._tree.pdf(window, state.loop_pdf_class)
                first_ids.append(self._first_id[phone, number, pdf, loop_pdf])
        except KeyError:
            raise InputError(
                f"the model has no HMM for phone {phone}; is it of another lexicon or tree?"
            ) from None
        key = tuple(first_ids)
        if key not in self._built:
            self._built[key] = self._build(phone, first_ids)
        return self._built[key]

    def _build(self, phone: int, first_ids: list[int]) -> Fst:
        # A state for each move (i, j), reached by it, and holding the self-loop of HMM state i.
        hmm = self._topology.hmms[phone]
        ids = {
            (i, j): first + index
            for i, first in enumerate(first_ids)
            for index, (j, _) in enumerate(hmm[i].transitions)
        }
        moves = [(-1, 0), *(move for move in ids if move[0] != move[1])]
        arcs = []
        for state, (i, j) in enumerate(moves):
            arcs += [(state, ids[move], to) for to, move in enumerate(moves) if move[0] == j]
            if (i, i) in ids:
                arcs.append((state, ids[i, i], state))
            if j == len(hmm) - 1:
                arcs.append((state, 0, len(moves)))
        source, labels, target = zip(*arcs, strict=True)
        zeros = np.zeros(len(arcs))
        return Fst.from_arcs(0, np.zeros(len(moves) + 1), source, labels, zeros, zeros, target)
