"""Scale the costs of lattices, and add a word penalty."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import NUMBER, arguments, option, tool
from dtlib.cli.lattices._options import word_penalty_option
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.lattices import scale_lattices
from dtlib.pipeline.tally import Tally


@tool
@option("--acoustic-scale", 1.0, "Multiply the acoustic costs by this.", NUMBER)
@option("--lm-scale", 1.0, "Multiply the graph costs by this.", NUMBER)
@word_penalty_option
@corpus_options
@arguments("LATTICES", "LATTICES-OUT")
def main(corpus: Corpus, lattices_out: str, **options: Any) -> Tally:
    """Scale the two costs of each arc, then add the word penalty to its graph cost.

    \b
    Example:
      scale-lattice --acoustic-scale=0.0667 --word-penalty=0.5 exp/tri/decode ark:scaled.gz
    """
    return scale_lattices(corpus, lattices_out, **options)
