"""Alignment that notices when a transcript ends before its speech does."""

import numpy as np

from dtlib.search.decoder import Graph
from dtlib.search.fst import Fst
from dtlib.search.training_graphs import GraphCompiler

__all__: list[str] = []


class CarefulCompiler(GraphCompiler):
    """Its graphs go on, after their end, into a copy of themselves that has no end.

    Speech that the transcript lacks fits that better than it fits the last silence. So the complete
    paths fall out of the beam, and the utterance fails instead of being aligned wrongly.
    """

    def expand(self, phones: Fst) -> Graph:
        graph = super().expand(phones)
        fst, size = graph.fst, graph.fst.num_states
        ends = np.flatnonzero(np.isfinite(fst.final_cost))
        nothing = np.zeros_like(ends)
        twice = Fst.from_arcs(
            fst.start,
            np.concatenate([fst.final_cost, np.full(size, np.inf)]),
            np.concatenate([fst.source, fst.source + size, ends]),
            np.concatenate([fst.input, fst.input, nothing]),
            np.concatenate([fst.output, fst.output, nothing]),
            np.concatenate([fst.cost, fst.cost, fst.final_cost[ends]]),
            np.concatenate([fst.target, fst.target + size, nothing + fst.start + size]),
        )
        return Graph(twice, graph.transitions)
