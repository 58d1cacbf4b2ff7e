"""Train the costs of a decoding graph, so that the first pass makes fewer errors."""

from typing import Any

from dtlib.cli.kit.criteria import ON_LATTICES, criterion_options
from dtlib.cli.kit.inputs import as_corpus
from dtlib.cli.kit.options import max_skipped_option, tally_option, utterances_option
from dtlib.cli.kit.tool import COUNT, POSITIVE, arguments, option, tool
from dtlib.dlm.graph_weights import WIDTHS
from dtlib.pipeline.graph_training import train_graph
from dtlib.pipeline.tally import Tally


@tool
@criterion_options(*ON_LATTICES)
@option("--sigma", None, "The prior's width.  [default: chosen on held-out lattices]", POSITIVE)
@option("--passes", 10, "Of L-BFGS over the lattices.", COUNT)
@option("--weights", ",".join(WIDTHS), "The kinds of weight to learn.", metavar="A,B")
@max_skipped_option
@utterances_option
@tally_option
@as_corpus
@arguments("MODEL", "GRAPH-DIR", "LATTICES", "TEXT", "OUT-DIR")
def main(weights: str, **options: Any) -> Tally:
    """Write a graph directory whose HCLG.fst has the same arcs, with new costs.

    LATTICES must come from GRAPH-DIR, and from a model that was not trained on their speakers, as
    those of steps/train_dlm.sh do. --acoustic-scale should be one over the usual LM weight.

    \b
    Example:
      train-graph --acoustic-scale=0.0625 exp/tri/final.mdl exp/tri/graph exp/tri_dlm/held_out \\
          data/train/text exp/tri/graph_trained
    """
    return train_graph(weights=weights.split(","), **options)
