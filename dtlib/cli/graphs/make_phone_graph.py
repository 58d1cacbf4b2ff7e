"""Make a phone n-gram graph, as the denominator of lattice-free MMI."""

from typing import Any

import click

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.options import tree_option
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.io.encoding import write_object
from dtlib.io.fsts import FST
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.phone_graphs import make_phone_graph
from dtlib.pipeline.tally import Tally


@tool
@option("--order", 2, "The n of the n-gram.", click.IntRange(1, 5))
@tree_option
@corpus_options
@arguments("MODEL", "ALIGNMENTS", "GRAPH-OUT")
def main(model: str, corpus: Corpus, graph_out: str, **options: Any) -> Tally:
    """Estimate an n-gram of the alignments' phones, and expand it into HMMs in context.

    Its outputs are phones, so pass --graph-outputs=phones with it.

    \b
    Example:
      make-phone-graph exp/tri_ali/final.mdl exp/tri_ali den.fst
    """
    graph, tally = make_phone_graph(model, corpus, **options)
    write_object(graph_out, FST, graph)
    return tally
