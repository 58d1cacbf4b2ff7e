"""Measuring lattices: their depth, and their best possible path."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.sequences import TOKENS
from dtlib.io.tables import TableWriter
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.oracle import depth, oracle_path
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.guards import ConflictError
from dtlib.pipeline.messages import log
from dtlib.pipeline.scales import USUAL_SCALES, Scales
from dtlib.pipeline.tally import Tally

__all__: list[str] = []


def _sizes(lattice: Lattice) -> dict[str, int]:
    """The totals from which `_mean_depth` follows."""
    if lattice.num_frames < 0:
        raise UnusableUtteranceError("the lattice's paths differ in length")
    return {"frames": lattice.num_frames, "arc_frames": len(lattice.transition_ids)}


def _mean_depth(tally: Tally) -> float:
    return tally.per_frame("arc_frames")


def measure_depth(corpus: Corpus, *, each: Callable[[str, float], None] | None = None) -> Tally:
    """The mean number of arcs across a frame, as the figure `depth`. `each` gets every key's."""
    tally = corpus._tally("lattices")
    for key, lattice in corpus._lattices(tally):
        with tally.attempt(key, tally.source):
            tally.use(key, arcs=lattice.num_arcs, **_sizes(lattice))
            if each is not None:
                each(key, depth(lattice))
    tally.finish(depth=_mean_depth(tally))
    log(f"depth {_mean_depth(tally):.2f} arcs a frame")
    return tally


_UNMATCHED = -1


def _number(word: str, numbers: Mapping[str, int] | None, unknown: int) -> int:
    if numbers is not None:
        return numbers.get(word, unknown)
    if not (word.isdecimal() and len(word) < 10):
        raise InputError(f"'{word}' is not a word's number; give --words or --lang")
    return int(word)


def measure_oracle(
    corpus: Corpus,
    *,
    words: str | None = None,
    scales: Scales = USUAL_SCALES,
    out: str | None = None,
) -> Tally:
    """The errors of the paths closest to the transcripts, as the figure `oracle_wer`.

    The corpus's lang directory or the symbol table `words` numbers the words. The paths' words go
    to the wspecifier `out`; the scales choose among paths that are equally close.
    """
    from dtlib.io.lang import LangDirectory
    from dtlib.pipeline.transcripts import read_text

    text, lang = corpus._need("text"), corpus.lang
    if words is not None and lang is not None:
        raise ConflictError("Give --words or --lang, not both.")
    vocabulary, unknown = None if words is None else corpus._vocabulary(words), _UNMATCHED
    if lang is not None:
        directory = LangDirectory(lang)
        vocabulary, unknown = directory.words, directory.oov or _UNMATCHED
    numbers = None if vocabulary is None else vocabulary.numbers
    references = read_text(text)
    tally = corpus._tally("lattices")
    with ExitStack() as stack:
        writer = stack.enter_context(TableWriter(out, TOKENS)) if out else None
        for key, lattice in corpus._lattices(tally):
            with tally.attempt(key, text):
                if key not in references:
                    raise UnusableUtteranceError("no transcript")
                reference = [_number(word, numbers, unknown) for word in references[key]]
                size = _sizes(lattice)
                errors, path = oracle_path(lattice, scales.scores(lattice), reference)
                if writer is not None:
                    found = lattice.words_on(path)
                    writer.write(key, vocabulary.spell(found) if vocabulary else [*map(str, found)])
                tally.use(key, errors=errors, words=len(reference), wrong=int(errors > 0), **size)
        if corpus._share.is_everything:
            tally.skip_unseen(references, "no lattice")
        wrong, total = (tally.totals.get(name, 0) for name in ("errors", "words"))
        rate, depth = 100 * wrong / max(total, 1), _mean_depth(tally)
        tally.finish(errors=wrong, words=total, oracle_wer=rate, depth=depth)
    log(f"oracle %WER {rate:.2f} [ {wrong} / {total} ]; depth {depth:.2f} arcs a frame")
    return tally
