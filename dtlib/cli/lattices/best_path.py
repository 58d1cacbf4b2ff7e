"""Write the words, and the alignment, of each lattice's best path."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.cli.lattices._options import scale_options
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.paths import write_best_paths
from dtlib.pipeline.tally import Tally


@tool
@scale_options
@option("--words", None, "Write words from this symbol table, not numbers.", metavar="FILE")
@option("--ali", None, "Also write the paths' alignments.", metavar="WSPEC")
@corpus_options
@arguments("LATTICES", "TRANSCRIPTS")
def main(corpus: Corpus, transcripts: str, ali: str | None, **options: Any) -> Tally:
    """Write the words of each lattice's best path. An LM weight of W is --acoustic-scale=1/W.

    \b
    Example:
      best-path --words=data/lang/words.txt exp/tri/decode ark,t:hypotheses.txt
    """
    return write_best_paths(corpus, transcripts, alignments_out=ali, **options)
