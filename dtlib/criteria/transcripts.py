"""A numerator that is not one fixed alignment."""

from dataclasses import replace

from dtlib.criteria.base import Example
from dtlib.errors import InputError
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Tree
from dtlib.lattice.arrays import Lattice
from dtlib.posteriors import Posteriors
from dtlib.search.costs import LanguageModelCosts
from dtlib.search.decoder import Graph
from dtlib.search.fst import Fst
from dtlib.search.training_graphs import GraphCompiler
from dtlib.types import Ints

__all__ = ["TranscriptPaths"]


class TranscriptPaths:
    """A numerator from forward-backward over all the ways to say the transcript.

    Its score is k * log(sum(exp(score / k))) for acoustic scale k, as in HTK. A plain sum at that
    scale would blur over many alignments, and so outweigh a lattice's competitors, which have one.
    """

    def __init__(self, lexicon: Fst, tree: Tree, transitions: TransitionModel) -> None:
        self._graph_of = GraphCompiler(lexicon, tree, transitions)
        self._lm_costs = LanguageModelCosts(lexicon, transitions)

    def __call__(
        self, example: Example, lattice: Lattice, path: Ints | None, acoustic_scale: float
    ) -> tuple[float | None, Posteriors]:
        """The score, with the LM cost of the lattice's reference `path`, and the posteriors."""
        if example.words is None:
            raise InputError("a numerator from the transcript's graph needs the transcripts")
        graph = self._graph_of(example.words)
        fst = graph.fst
        scaled = replace(
            fst, cost=fst.cost / acoustic_scale, final_cost=fst.final_cost / acoustic_scale
        )
        total, num = Graph(scaled, graph.transitions).forward_backward(example.frame_scores(), 1.0)
        lm_cost = None if path is None else self._lm_costs.of_path(lattice, path)
        return None if lm_cost is None else acoustic_scale * total - lm_cost, num
