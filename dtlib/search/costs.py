"""Taking a path's graph cost apart, to learn what language model it came from."""

from dataclasses import replace

import numpy as np

from dtlib.hmm.alignments import phone_edges
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.paths import best_path
from dtlib.search.fst import Fst
from dtlib.search.training_graphs import transition_costs
from dtlib.types import Ints

__all__ = ["LanguageModelCosts", "cheapest"]


def cheapest(fst: Fst, outputs: Ints, inputs: Ints | None = None) -> float | None:
    """The least cost of a path with these labels."""
    paths = fst.with_output(outputs)
    if inputs is not None:
        paths = replace(paths, output=paths.input).with_output(inputs)
    finals = np.flatnonzero(np.isfinite(paths.final_cost))
    size = paths.num_arcs + len(finals)
    lattice = Lattice.from_arcs(
        np.concatenate([paths.source, finals]),
        np.concatenate([paths.target, np.full(len(finals), FINAL)]),
        np.zeros(size),
        np.concatenate([paths.cost, paths.final_cost[finals]]),
        np.zeros(size),
        np.zeros(size + 1),
        [],
    )
    if not lattice.num_arcs:
        return None
    return float(lattice.graph_cost[best_path(lattice, -lattice.graph_cost)].sum())


class LanguageModelCosts:
    """A graph cost less the costs of the lexicon and, at the usual scales, of the transitions."""

    def __init__(self, lexicon: Fst, transitions: TransitionModel) -> None:
        self._lexicon, self._transitions = lexicon, transitions
        self._costs = transition_costs(transitions, 1.0, 0.1)

    def of_path(self, lattice: Lattice, path: Ints) -> float | None:
        """None if the lexicon cannot say the path's words with its phones."""
        alignment = lattice.ids_on(path)
        self._transitions.check_ids(alignment)
        phones = self._transitions.phone[alignment[phone_edges(alignment, self._transitions)[:-1]]]
        spoken = cheapest(self._lexicon, lattice.words_on(path), phones)
        if spoken is None:
            return None
        return float(lattice.graph_cost[path].sum() - self._costs[alignment].sum() - spoken)
