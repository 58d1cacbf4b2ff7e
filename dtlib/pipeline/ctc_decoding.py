"""Decoding and aligning a CTC model's log-probabilities."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from dtlib.ctc.graph import CtcGraph
from dtlib.ctc.hypotheses import CtcLattice, Hypothesis, renumbered
from dtlib.errors import UnusableUtteranceError
from dtlib.io.ctc_graphs import (
    check_replaceable,
    is_ctc_graph,
    write_lang_files,
    write_spelling_costs,
)
from dtlib.io.jobs import WHOLE
from dtlib.io.lattices import LATTICE
from dtlib.io.log_probs import open_log_probs
from dtlib.io.sequences import INTEGERS, TOKENS
from dtlib.io.specifiers import is_specifier
from dtlib.io.streams import Output
from dtlib.io.tables import TableWriter
from dtlib.io.text import write_lines
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.ctc_graphs import read_ctc_graph
from dtlib.pipeline.guards import ConflictError, all_or_nothing
from dtlib.pipeline.messages import warn
from dtlib.pipeline.parallel import ahead_in_threads
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.transcripts import read_text
from dtlib.types import Features

__all__: list[str] = []


class _LatticeFolder(ExitStack):
    """Lattices, with a word table that has the unlisted words of them all."""

    def __init__(self, folder: str | Path, graph: CtcGraph) -> None:
        super().__init__()
        self._home, self._graph = Path(folder), graph
        check_replaceable(self._home)
        self._home.mkdir(parents=True, exist_ok=True)
        self._writer = self.enter_context(TableWriter(f"ark:{self._home}/lat.1.gz", LATTICE))
        self._numbers: dict[str, int] = {}

    def write(self, key: str, found: CtcLattice) -> None:
        lexicon = self._graph._lexicon
        self._writer.write(key, renumbered(found.lattice, lexicon, found.unlisted, self._numbers))

    def finish(self, frame_shift: float) -> None:
        write_lang_files(self._home, self._graph, list(self._numbers))
        cost, spelling = self._graph.settings.unlisted_cost, self._graph._lexicon.spelling_cost
        write_spelling_costs(self._home, {word: cost + spelling(word) for word in self._numbers})
        write_lines(self._home / "frame_shift", [f"{frame_shift:g}"])  # for get_ctm_conf.sh
        write_lines(self._home / "num_jobs", ["1"])


def _check_request(corpus: Corpus, align: bool, lattices: str | Path | None) -> None:
    for is_wrong, message in [
        (align and corpus.text is None, "--align needs the transcripts, --text"),
        (align and lattices, "--align makes no --lattices"),
        (corpus.text and not (align or lattices), "--text is for --align or --lattices"),
        (
            lattices and corpus.job != WHOLE,
            "jobs cannot all write the word table of --lattices; use --num-threads, or give each "
            "part --utterances and a folder of its own",
        ),
        (lattices and is_specifier(str(lattices)), "--lattices takes a folder, for its word table"),
        (lattices and is_ctc_graph(lattices), "--lattices would replace a graph's word table"),
    ]:
        if is_wrong:
            raise ConflictError(message)


def _check_blank(graph: CtcGraph, wins: np.ndarray, source: str) -> None:
    """`wins` counts the frames on which each token was the likeliest."""
    tokens, winner = graph.tokens, int(wins.argmax())
    if winner != tokens.blank and wins[winner] > 10 * wins[tokens.blank] + 100:
        warn(
            f"{source}: '{tokens.names[winner]}' is the likeliest token on {wins[winner]} frames, "
            f"and the blank '{tokens.names[tokens.blank]}' on {wins[tokens.blank]}; are the "
            "graph's tokens in the model's order, and is its --blank right?"
        )


@all_or_nothing()
def decode_ctc(
    graph: CtcGraph | str | Path,
    corpus: Corpus,
    out: str | Path,
    *,
    align: bool = False,
    lattices: str | Path | None = None,
    alignments_out: str | None = None,
    ctm: str | Path | None = None,
    frame_shift: float = 0.02,
    threads: int = 1,
    **settings: Any,
) -> Tally:
    """Write each utterance's best words to `out`, a file or a wspecifier.

    The corpus's `feats` are log-probabilities: an rspecifier, or a folder of KEY.npy. With `align`
    the words are those of its `text`; otherwise that adds each transcript's path to the lattices,
    which go to the folder `lattices`. `ctm` gets the words' times. `settings` replace the graph's.
    """
    _check_request(corpus, align, lattices)
    searched = read_ctc_graph(graph, **settings)
    texts = None if corpus.text is None else read_text(corpus.text)
    tally, wins = corpus._tally("feats"), np.zeros(len(searched.tokens), np.int64)

    def search(utterance: tuple[str, Features]) -> tuple[Hypothesis, CtcLattice | None]:
        key, log_probs = utterance
        if texts is not None and key not in texts:
            raise UnusableUtteranceError("no transcript")
        if texts is not None and align:
            return searched.align(log_probs, texts[key]), None
        if lattices is None:
            return searched.decode(log_probs), None
        found = searched.lattice(log_probs, None if texts is None else texts[key])
        return found.nbest(1)[0], found

    with ExitStack() as stack:
        keep = stack.enter_context
        source = keep(open_log_probs(tally.source))
        words = keep(TableWriter(str(out) if is_specifier(str(out)) else f"ark,t:{out}", TOKENS))
        ids = None if alignments_out is None else keep(TableWriter(alignments_out, INTEGERS))
        times = None if ctm is None else keep(Output(ctm))
        folder = None if lattices is None else keep(_LatticeFolder(lattices, searched))
        utterances = corpus._share.features(source, tally)
        for (key, log_probs), result in ahead_in_threads(search, utterances, threads):
            with tally.attempt(key, source.name):
                best, found = result()
                wins += np.bincount(log_probs.argmax(axis=1), minlength=len(wins))
                words.write(key, list(best.words))
                if ids is not None:
                    ids.write(key, best.alignment)
                if times is not None:
                    for word, start, end in best.times(frame_shift):
                        times.write(f"{key} 1 {start:.3f} {end - start:.3f} {word}\n".encode())
                if folder is not None and found is not None:
                    folder.write(key, found)
                    tally.add({"arc_frames": len(found.lattice.transition_ids)})
                tally.use(key, frames=len(log_probs), log_likelihood=best.log_prob)
        if align and texts and corpus._share.is_everything:
            tally.skip_unseen(texts, "no log-probabilities")
        _check_blank(searched, wins, source.name)
        tally.finish()
        if folder is not None:
            folder.finish(frame_shift)
    return tally
