"""Cut lattices so that each arc holds one whole phone or word."""

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.lattices import cut_lattices
from dtlib.pipeline.tally import Tally


@tool
@option("--unit", "phone", "Where to cut.", ["phone", "word"])
@option("--lang", None, "The lang directory, which tells where words end.", metavar="DIR")
@corpus_options
@arguments("MODEL", "LATTICES", "LATTICES-OUT")
def main(model: str, corpus: Corpus, lattices_out: str, unit: str) -> Tally:
    """Write the same paths, with the same total costs, on arcs that hold one unit or no frames.

    Words end where the word-position phones say or, without those, where the lexicon does. Follow
    with rescore-lattice to give each arc the acoustic cost of its own frames.

    \b
    Example:
      cut-lattice --unit=word --lang=data/lang exp/tri/final.mdl exp/tri/decode ark:words.lat
    """
    return cut_lattices(model, corpus, lattices_out, unit=unit)
