"""Making the denominator graph of lattice-free MMI."""

from collections.abc import Iterator
from pathlib import Path

from dtlib.errors import blame
from dtlib.hmm.alignments import phone_edges
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.sequences import INTEGERS
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.pipeline.corpus import Corpus, load
from dtlib.pipeline.messages import log
from dtlib.pipeline.supervision import read_tree
from dtlib.pipeline.tally import Tally
from dtlib.search.fst import Fst
from dtlib.search.phone_lm import phone_ngram
from dtlib.search.training_graphs import GraphCompiler

__all__: list[str] = []


def make_phone_graph(
    model: TransitionModel | str | Path, corpus: Corpus, *, order: int = 2, tree: str | None = None
) -> tuple[Fst, Tally]:
    """An n-gram of the alignments' phones, as HMMs in context. Its outputs are phones."""
    (transitions, name), tally = load(model, TRANSITION_MODEL), corpus._tally("alignments")
    corpus._check(name, transitions, "alignments")

    def sequences() -> Iterator[list[int]]:
        for key, alignment in corpus._share.read(tally.source, "ali", INTEGERS):
            with blame(f"{tally.source}: key '{key}'"):
                transitions.check_ids(alignment)
            yield transitions.phone[alignment[phone_edges(alignment, transitions)[:-1]]].tolist()
            tally.use(key)

    ngram = phone_ngram(sequences(), order)
    tally.finish()
    contexts = read_tree(tree or corpus._tree(name), name, transitions)
    graph = GraphCompiler(ngram, contexts, transitions).expand(ngram)
    log(f"{graph.fst.num_states} states, {graph.fst.num_arcs} arcs")
    return graph.fst, tally
