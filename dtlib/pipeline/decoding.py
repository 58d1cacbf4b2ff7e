"""Decoding with a graph."""

from pathlib import Path

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.lang import LangDirectory
from dtlib.io.lattices import LATTICE
from dtlib.io.tables import TableWriter
from dtlib.lattice.oracle import oracle_path
from dtlib.pipeline.acoustics import Acoustics, Model, load_scorer
from dtlib.pipeline.belonging import Parts
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.inputs import check_origin
from dtlib.pipeline.messages import warn
from dtlib.pipeline.parallel import ahead_in_threads
from dtlib.pipeline.renumbering import Renumbering, word_table_beside
from dtlib.pipeline.supervision import read_graph_among
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.transcripts import Transcripts
from dtlib.scores import FrameScores
from dtlib.search.decoder import Beams, Decoded, Graph
from dtlib.search.references import with_reference
from dtlib.types import Features

__all__: list[str] = []


def decode(
    model: Model,
    graph: Graph | str | Path,
    corpus: Corpus,
    out: str,
    *,
    beams: Beams | None = None,
    allow_partial: bool = True,
    threads: int = 1,
) -> Tally:
    """Search `graph`, an HCLG.fst, and write lattices to the wspecifier `out`.

    If the corpus has `text`, a lattice that lacks its transcript's path gets it, as training needs.
    With `allow_partial`, an utterance whose paths reach no final state is kept. The lattices have
    the graph's word numbers, whatever those of the corpus's `lang`.
    """
    text, lang, limits = corpus.text, corpus.lang, beams or Beams()
    if text is not None and lang is None:
        raise InputError("--text needs --lang, for the numbers of the words")
    transcripts = Transcripts(text, LangDirectory(lang)) if text and lang else None
    loaded, name = load_scorer(model, corpus.loglikes)
    renumber = None
    if isinstance(graph, Graph):
        searched = graph
    else:
        parts = Parts(name, lang if text else None)
        searched = read_graph_among(parts, graph, loaded.transitions, corpus.job)
        if text and lang:
            renumber = Renumbering.between(Path(lang, "words.txt"), word_table_beside(graph))
    tally = corpus._tally("feats")

    def search(utterance: tuple[str, Features]) -> tuple[FrameScores, Decoded]:
        scores = loaded.scores(utterance[1])
        return scores, searched.decode(scores, limits)

    with Acoustics(loaded, name, corpus) as acoustics, TableWriter(out, LATTICE) as writer:
        utterances = acoustics.utterances(tally)
        for (key, features), result in ahead_in_threads(search, utterances, threads):
            with tally.attempt(key):
                scores, decoded = result()
                if not decoded.reached_final:
                    if not allow_partial:
                        raise UnusableUtteranceError("no final state was reached")
                    warn(f"{key}: no final state was reached, so its paths are partial")
                if decoded.lattice_beam < limits.lattice_beam:
                    warn(
                        f"{key}: --max-mem narrowed the lattice beam to {decoded.lattice_beam:.2f}"
                    )
                lattice = decoded.lattice
                check_origin(lattice, loaded.transitions, tally, key)
                if transcripts is not None:
                    words = renumber(transcripts[key]) if renumber else transcripts[key]
                    lattice = with_reference(
                        lattice, words, searched, scores, limits.acoustic_scale
                    )
                    added = lattice is not decoded.lattice
                    errors = (
                        oracle_path(decoded.lattice, decoded.lattice.graph_cost, words)[0]
                        if added
                        else 0
                    )
                    tally.add(
                        {"words": len(words), "oracle_errors": errors, "references_added": added}
                    )
                writer.write(key, lattice)
                tally.use(key, frames=len(features), arc_frames=len(lattice.transition_ids))
        tally.finish()
    return tally
