"""Make a phone n-gram graph, as the denominator of lattice-free MMI."""

from collections.abc import Iterator

import click

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.options import tree_option
from dtlib.cli.kit.tool import arguments, log, option, tool
from dtlib.errors import blame
from dtlib.hmm.alignments import phone_edges
from dtlib.io.encoding import read_object, write_object
from dtlib.io.fsts import FST
from dtlib.io.sequences import INTEGERS
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.supervision import read_tree
from dtlib.search.phone_lm import phone_ngram
from dtlib.search.training_graphs import GraphCompiler


@tool
@option("--order", 2, "The n of the n-gram.", click.IntRange(1, 5))
@tree_option
@share_options
@arguments("MODEL", "ALIGNMENTS", "GRAPH-OUT")
def main(
    model: str, alignments: str, graph_out: str, order: int, tree: str | None, share: Share
) -> None:
    """Estimate an n-gram of the alignments' phones, and expand it into HMMs in context.

    Its outputs are phones, so pass --graph-outputs=phones with it.

    \b
    Example:
      make-phone-graph exp/tri_ali/final.mdl exp/tri_ali den.fst
    """
    transitions, tally = read_object(model, TRANSITION_MODEL), share.tally(alignments)

    def sequences() -> Iterator[list[int]]:
        for key, alignment in share.read(alignments, "ali", INTEGERS):
            with blame(f"{alignments}: key '{key}'"):
                transitions.check_ids(alignment)
            yield transitions.phone[alignment[phone_edges(alignment, transitions)[:-1]]].tolist()
            tally.use(key)

    ngram = phone_ngram(sequences(), order)
    tally.finish()
    graph = GraphCompiler(ngram, read_tree(tree, model, transitions), transitions).expand(ngram)
    write_object(graph_out, FST, graph.fst)
    log(f"{graph.fst.num_states} states, {graph.fst.num_arcs} arcs")
