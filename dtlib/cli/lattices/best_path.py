"""Write the words, and the alignment, of each lattice's best path."""

from contextlib import ExitStack

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.cli.lattices._options import scale_options
from dtlib.io.lang import Vocabulary
from dtlib.io.sequences import INTEGERS, TOKENS
from dtlib.io.tables import TableWriter
from dtlib.lattice.paths import best_path
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.lattices import Scales


@tool
@scale_options
@option("--words", None, "Write words from this symbol table, not numbers.", metavar="FILE")
@option("--ali", None, "Also write the paths' alignments.", metavar="WSPEC")
@share_options
@arguments("LATTICES", "TRANSCRIPTS")
def main(
    lattices: str,
    transcripts: str,
    scales: Scales,
    words: str | None,
    ali: str | None,
    share: Share,
) -> None:
    """Write the words of each lattice's best path. An LM weight of W is --acoustic-scale=1/W.

    \b
    Example:
      best-path --words=data/lang/words.txt exp/tri/decode ark,t:hypotheses.txt
    """
    vocabulary = None if words is None else Vocabulary(words)
    tally = share.tally(lattices)
    with ExitStack() as stack:
        if vocabulary is None:
            numbers = stack.enter_context(TableWriter(transcripts, INTEGERS))
        else:
            texts = stack.enter_context(TableWriter(transcripts, TOKENS))
        alignments = None if ali is None else stack.enter_context(TableWriter(ali, INTEGERS))
        for key, lattice in share.lattices(lattices, tally):
            with tally.attempt(key, lattices):
                path = best_path(lattice, scales.scores(lattice))
                if vocabulary is None:
                    numbers.write(key, lattice.words_on(path))
                else:
                    texts.write(key, vocabulary.spell(lattice.words_on(path)))
                if alignments is not None:
                    alignments.write(key, lattice.ids_on(path))
                tally.use(key)
        tally.finish()
