"""Drop the arcs of each lattice that are far from its best path."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import NOT_NEGATIVE, arguments, option, tool
from dtlib.cli.lattices._options import scale_options
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.lattices import prune_lattices
from dtlib.pipeline.tally import Tally


@tool
@option("--beam", 4.0, "Keep the paths that score within this of the best.", NOT_NEGATIVE)
@scale_options
@corpus_options
@arguments("LATTICES", "LATTICES-OUT")
def main(corpus: Corpus, lattices_out: str, **options: Any) -> Tally:
    """Keep the arcs that lie on a path within the beam. Costs are written unscaled.

    \b
    Example:
      prune-lattice --beam=4 --acoustic-scale=0.1 exp/tri/decode ark:pruned.gz
    """
    return prune_lattices(corpus, lattices_out, **options)
