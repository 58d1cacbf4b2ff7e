"""Find the path of each lattice that is closest to its transcript."""

from typing import Any

import click

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.options import conflicts_as_usage
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.cli.lattices._options import scale_options
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.measures import measure_oracle
from dtlib.pipeline.tally import Tally


@tool
@option("--words", None, "The symbol table. A word that it lacks is an error.", metavar="FILE")
@option("--lang", None, "Or a lang directory, whose OOV word matches those.", metavar="DIR")
@scale_options
@corpus_options
@arguments("LATTICES", "TEXT")
@click.argument("transcripts", required=False)
def main(corpus: Corpus, transcripts: str | None, **options: Any) -> Tally:
    """Report the lattices' oracle error rate and depth, and write the closest paths' words to the
    wspecifier TRANSCRIPTS. The scales choose among paths that are equally close.

    \b
    Example:
      oracle-lattice --lang=data/lang --summary=oracle.json exp/tri_denlats data/train/text
    """
    with conflicts_as_usage():
        return measure_oracle(corpus, out=transcripts, **options)
