"""Taking a path's graph cost apart, to learn what language model it came from."""

import numpy as np

from dtlib.hmm.alignments import phone_edges
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.paths import best_path, best_path_spelling
from dtlib.search.fst import Fst
from dtlib.search.training_graphs import transition_costs
from dtlib.types import Ints

__all__ = ["LanguageModelProbe"]


def _cheapest(fst: Fst, outputs: Ints, inputs: Ints | None = None) -> float | None:
    """The least cost of a path with these labels."""
    paths = fst.with_output(outputs)
    finals = np.flatnonzero(np.isfinite(paths.final_cost))
    size = paths.num_arcs + len(finals)
    lattice = Lattice.from_arcs(
        np.concatenate([paths.source, finals]),
        np.concatenate([paths.target, np.full(len(finals), FINAL)]),
        np.pad(paths.input, (0, len(finals))),
        np.concatenate([paths.cost, paths.final_cost[finals]]),
        np.zeros(size),
        np.zeros(size + 1),
        [],
    )
    if not lattice.num_arcs:
        return None
    scores = -lattice.graph_cost
    path = (
        best_path(lattice, scores)
        if inputs is None
        else best_path_spelling(lattice, scores, inputs)
    )
    return None if path is None else float(lattice.graph_cost[path].sum())


class LanguageModelProbe:
    """Compares the LM inside lattices with a grammar, given the usual scales of transitions."""

    def __init__(self, lexicon: Fst, grammar: Fst, transitions: TransitionModel) -> None:
        self._lexicon, self._grammar, self._transitions = lexicon, grammar, transitions
        self._costs = transition_costs(transitions, 1.0, 0.1)

    def difference(self, lattice: Lattice, path: Ints) -> float | None:
        """The path's LM cost less the grammar's, for each word; None if the grammar lacks it."""
        words, alignment = lattice.words_on(path), lattice.ids_on(path)
        self._transitions.check_ids(alignment)
        phones = self._transitions.phone[alignment[phone_edges(alignment, self._transitions)[:-1]]]
        spoken, written = _cheapest(self._lexicon, words, phones), _cheapest(self._grammar, words)
        if spoken is None or written is None:
            return None
        left = lattice.graph_cost[path].sum() - self._costs[alignment].sum() - spoken - written
        return float(left) / (len(words) + 1)
