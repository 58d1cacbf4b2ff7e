"""The best paths of lattices."""

from contextlib import ExitStack

from dtlib.io.sequences import INTEGERS, TOKENS
from dtlib.io.tables import TableWriter
from dtlib.lattice.paths import best_path
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.scales import USUAL_SCALES, Scales
from dtlib.pipeline.tally import Tally

__all__: list[str] = []


@all_or_nothing()
def write_best_paths(
    corpus: Corpus,
    out: str,
    *,
    scales: Scales = USUAL_SCALES,
    words: str | None = None,
    alignments_out: str | None = None,
) -> Tally:
    """Write each lattice's best words: as numbers, or spelled by the symbol table `words`."""
    vocabulary = None if words is None else corpus._vocabulary(words)
    tally = corpus._tally("lattices")
    with ExitStack() as stack:
        if vocabulary is None:
            numbers = stack.enter_context(TableWriter(out, INTEGERS))
        else:
            texts = stack.enter_context(TableWriter(out, TOKENS))
        alignments = (
            None
            if alignments_out is None
            else stack.enter_context(TableWriter(alignments_out, INTEGERS))
        )
        for key, lattice in corpus._lattices(tally):
            with tally.attempt(key, tally.source):
                path = best_path(lattice, scales.scores(lattice))
                if vocabulary is None:
                    numbers.write(key, lattice.words_on(path))
                else:
                    texts.write(key, vocabulary.spell(lattice.words_on(path)))
                if alignments is not None:
                    alignments.write(key, lattice.ids_on(path))
                tally.use(key)
        tally.finish()
    return tally
