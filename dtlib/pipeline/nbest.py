"""N-best lists from lattices, and back."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import reduce
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from dtlib.errors import InputError
from dtlib.io.lattices import LATTICE
from dtlib.io.specifiers import is_specifier
from dtlib.io.streams import Output
from dtlib.io.tables import TableWriter
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.scales import USUAL_SCALES, Scales
from dtlib.pipeline.tally import Tally
from dtlib.types import Ints

if TYPE_CHECKING:
    from dtlib.io.lang import Vocabulary

__all__: list[str] = []


_Write = Callable[[str, Lattice, Ints], None]


def _as_lattices(stack: ExitStack, wspecifier: str) -> _Write:
    from dtlib.lattice.pruning import keep_arcs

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


@all_or_nothing()
def write_nbest(
    corpus: Corpus,
    out: str,
    *,
    n: int = 10,
    scales: Scales = USUAL_SCALES,
    words: str | None = None,
    alignments_out: str | None = None,
) -> Tally:
    """Write each lattice's `n` best word sequences, keyed utt-1, utt-2 and so on.

    A wspecifier gets linear lattices. A directory gets text, lm_cost and ac_cost, with the words
    spelled by the symbol table `words`. The scales only rank the paths.
    """
    from dtlib.io.sequences import INTEGERS
    from dtlib.lattice.nbest import n_best

    vocabulary = None if words is None else corpus._vocabulary(words)
    tally = corpus._tally("lattices")
    with ExitStack() as stack:
        if is_specifier(out):
            write = _as_lattices(stack, out)
        else:
            write = _as_text(stack, Path(out), vocabulary)
        alignments = (
            None
            if alignments_out is None
            else stack.enter_context(TableWriter(alignments_out, INTEGERS))
        )
        for key, lattice in corpus._lattices(tally):
            with tally.attempt(key, tally.source):
                paths = n_best(lattice, scales.scores(lattice), n)
                for rank, path in enumerate(paths, 1):
                    write(f"{key}-{rank}", lattice, path)
                    if alignments is not None:
                        alignments.write(f"{key}-{rank}", lattice.ids_on(path))
                tally.use(key, hypotheses=len(paths))
        tally.finish()
    return tally


def join_nbest(nbest: str, out: str) -> Tally:
    """Join linear lattices keyed utt-1, utt-2, ... into one for each utterance."""
    from dtlib.lattice.determinise import union

    tally, seen = Tally(nbest), set()
    entries = Share().lattices(nbest, tally)
    with TableWriter(out, LATTICE) as writer:
        for key, group in groupby(entries, lambda entry: re.sub(r"-\d+$", "", entry[0])):
            if key in seen:
                raise InputError(f"{nbest}: key '{key}': its hypotheses do not follow each other")
            seen.add(key)
            writer.write(key, reduce(union, (lattice for _, lattice in group)))
            tally.use(key)
        tally.finish()
    return tally
