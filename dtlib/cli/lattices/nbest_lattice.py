"""Write the N best distinct word sequences of each lattice."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.cli.lattices._options import scale_options
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.nbest import write_nbest
from dtlib.pipeline.tally import Tally


@tool
@option("--n", 10, "The most word sequences to write for an utterance.", COUNT)
@scale_options
@option("--words", None, "In text, write words from this symbol table.", metavar="FILE")
@option("--ali", None, "Also write the paths' alignments.", metavar="WSPEC")
@corpus_options
@arguments("LATTICES", "OUT")
def main(corpus: Corpus, out: str, ali: str | None, **options: Any) -> Tally:
    """Write the N best distinct word sequences of each lattice, keyed utt-1, utt-2 and so on.

    If OUT is a wspecifier they are linear lattices. Otherwise it is a directory, which gets the
    files text, lm_cost and ac_cost. The scales only rank the paths: costs are written unscaled.

    \b
    Example:
      nbest-lattice --n=100 --words=data/lang/words.txt exp/tri/decode exp/tri/nbest
      nbest-lattice --n=10 ark:lat.1.gz ark:nbest.1.gz
    """
    return write_nbest(corpus, out, alignments_out=ali, **options)
