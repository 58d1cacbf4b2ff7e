"""Find the path of each lattice that is closest to its transcript."""

from contextlib import ExitStack

import click

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import arguments, log, option, tool
from dtlib.cli.lattices._options import scale_options
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.lang import LangDirectory, Vocabulary
from dtlib.io.sequences import TOKENS
from dtlib.io.tables import TableWriter
from dtlib.lattice.oracle import oracle_path
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.lattices import Scales, mean_depth, sizes
from dtlib.pipeline.transcripts import read_text

_UNMATCHED = -1


def _number(word: str, vocabulary: Vocabulary | None, unknown: int) -> int:
    if vocabulary is not None:
        return vocabulary.numbers.get(word, unknown)
    if not (word.isdecimal() and len(word) < 10):
        raise InputError(f"'{word}' is not a word's number; give --words or --lang")
    return int(word)


@tool
@option("--words", None, "The symbol table. A word that it lacks is an error.", metavar="FILE")
@option("--lang", None, "Or a lang directory, whose OOV word matches those.", metavar="DIR")
@scale_options
@share_options
@arguments("LATTICES", "TEXT")
@click.argument("transcripts", required=False)
def main(
    lattices: str,
    text: str,
    transcripts: str | None,
    words: str | None,
    lang: str | None,
    scales: Scales,
    share: Share,
) -> None:
    """Report the lattices' oracle error rate and depth, and write the closest paths' words to the
    wspecifier TRANSCRIPTS. The scales choose among paths that are equally close.

    \b
    Example:
      oracle-lattice --lang=data/lang --summary=oracle.json exp/tri_denlats data/train/text
    """
    if words is not None and lang is not None:
        raise click.UsageError("Give --words or --lang, not both.")
    vocabulary, unknown = None if words is None else Vocabulary(words), _UNMATCHED
    if lang is not None:
        directory = LangDirectory(lang)
        vocabulary, unknown = directory.words, directory.oov or _UNMATCHED
    references = read_text(text)
    tally = share.tally(lattices)
    with ExitStack() as stack:
        writer = stack.enter_context(TableWriter(transcripts, TOKENS)) if transcripts else None
        for key, lattice in share.lattices(lattices, tally):
            with tally.attempt(key, text):
                if key not in references:
                    raise UnusableUtteranceError("no transcript")
                reference = [_number(word, vocabulary, unknown) for word in references[key]]
                size = sizes(lattice)
                errors, path = oracle_path(lattice, scales.scores(lattice), reference)
                if writer is not None:
                    found = lattice.words_on(path)
                    writer.write(key, vocabulary.spell(found) if vocabulary else [*map(str, found)])
                tally.use(key, errors=errors, words=len(reference), wrong=int(errors > 0), **size)
        if share.is_everything:
            tally.skip_unseen(references, "no lattice")
        wrong, total = (tally.totals.get(name, 0) for name in ("errors", "words"))
        rate, depth = 100 * wrong / max(total, 1), mean_depth(tally)
        tally.finish(errors=wrong, words=total, oracle_wer=rate, depth=depth)
    log(f"oracle %WER {rate:.2f} [ {wrong} / {total} ]; depth {depth:.2f} arcs a frame")
