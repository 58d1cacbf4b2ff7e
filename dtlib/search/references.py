"""Making sure that a lattice holds its transcript."""

from dtlib.errors import UnusableUtteranceError
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.determinise import determinise, union
from dtlib.lattice.paths import best_path_spelling
from dtlib.scores import FrameScores
from dtlib.search.decoder import Graph
from dtlib.types import Ints

__all__ = ["with_reference"]


def with_reference(
    lattice: Lattice, words: Ints, graph: Graph, scores: FrameScores, acoustic_scale: float
) -> Lattice:
    """`lattice` itself if it has a path with `words`; if not, with the graph's best such path.

    The path comes from the graph that made the lattice, so its graph cost is comparable.
    """
    if best_path_spelling(lattice, lattice.graph_cost, words) is not None:
        return lattice
    paths = graph.fst.with_output(words)
    if not paths.num_states:
        raise UnusableUtteranceError("the graph's language model does not allow the transcript")
    path = Graph(paths, graph.transitions).align(scores, acoustic_scale)
    return union(lattice, determinise(path, acoustic_scale)[0])
