"""Write the N best distinct word sequences of each lattice."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.cli.lattices._options import scale_options
from dtlib.io.lang import Vocabulary
from dtlib.io.lattices import LATTICE
from dtlib.io.sequences import INTEGERS
from dtlib.io.specifiers import is_specifier
from dtlib.io.streams import Output
from dtlib.io.tables import TableWriter
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.nbest import n_best
from dtlib.lattice.pruning import keep_arcs
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.lattices import Scales
from dtlib.types import Ints

_Write = Callable[[str, Lattice, Ints], None]


def _as_lattices(stack: ExitStack, wspecifier: str) -> _Write:
    writer = stack.enter_context(TableWriter(wspecifier, LATTICE))
    return lambda key, lattice, path: writer.write(key, keep_arcs(lattice, path))


def _as_text(stack: ExitStack, folder: Path, vocabulary: Vocabulary | None) -> _Write:
    folder.mkdir(parents=True, exist_ok=True)
    files = [stack.enter_context(Output(folder / name)) for name in ("text", "lm_cost", "ac_cost")]

    def write(key: str, lattice: Lattice, path: Ints) -> None:
        words = lattice.words_on(path)
        text = " ".join(vocabulary.spell(words) if vocabulary else map(str, words.tolist()))
        costs = (f"{cost[path].sum():.9g}" for cost in (lattice.graph_cost, lattice.acoustic_cost))
        for file, value in zip(files, (text, *costs), strict=True):
            file.write(f"{key} {value}\n".encode())

    return write


@tool
@option("--n", 10, "The most word sequences to write for an utterance.", COUNT)
@scale_options
@option("--words", None, "In text, write words from this symbol table.", metavar="FILE")
@option("--ali", None, "Also write the paths' alignments.", metavar="WSPEC")
@share_options
@arguments("LATTICES", "OUT")
def main(
    lattices: str,
    out: str,
    n: int,
    scales: Scales,
    words: str | None,
    ali: str | None,
    share: Share,
) -> None:
    """Write the N best distinct word sequences of each lattice, keyed utt-1, utt-2 and so on.

    If OUT is a wspecifier they are linear lattices. Otherwise it is a directory, which gets the
    files text, lm_cost and ac_cost. The scales only rank the paths: costs are written unscaled.

    \b
    Example:
      nbest-lattice --n=100 --words=data/lang/words.txt exp/tri/decode exp/tri/nbest
      nbest-lattice --n=10 ark:lat.1.gz ark:nbest.1.gz
    """
    vocabulary = None if words is None else Vocabulary(words)
    tally = share.tally(lattices)
    with ExitStack() as stack:
        if is_specifier(out):
            write = _as_lattices(stack, out)
        else:
            write = _as_text(stack, Path(out), vocabulary)
        alignments = None if ali is None else stack.enter_context(TableWriter(ali, INTEGERS))
        for key, lattice in share.lattices(lattices, tally):
            with tally.attempt(key, lattices):
                paths = n_best(lattice, scales.scores(lattice), n)
                for rank, path in enumerate(paths, 1):
                    write(f"{key}-{rank}", lattice, path)
                    if alignments is not None:
                        alignments.write(f"{key}-{rank}", lattice.ids_on(path))
                tally.use(key, hypotheses=len(paths))
        tally.finish()
