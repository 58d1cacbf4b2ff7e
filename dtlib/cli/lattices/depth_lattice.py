"""Measure how many arcs of a lattice cross a frame."""

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import arguments, show, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.measures import measure_depth
from dtlib.pipeline.tally import Tally


@tool
@corpus_options
@arguments("LATTICES")
def main(corpus: Corpus) -> Tally:
    """Print each lattice's key and its depth, the mean number of arcs that cross a frame.

    \b
    Example:
      depth-lattice --summary=depth.json exp/tri_denlats
    """
    return measure_depth(corpus, each=lambda key, depth: show(f"{key} {depth:.6g}"))
