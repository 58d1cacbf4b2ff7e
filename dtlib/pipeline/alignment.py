"""Aligning transcripts to features."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dtlib.gmm.model import GmmModel
from dtlib.hmm.alignments import phone_edges, word_spans
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.lang import LangDirectory, Vocabulary
from dtlib.io.sequences import INTEGERS
from dtlib.io.streams import Output
from dtlib.io.tables import TableWriter
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.acoustics import AcousticModel, Acoustics, Model, load_scorer
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.guards import all_or_nothing, check_choice
from dtlib.pipeline.supervision import Supervision
from dtlib.pipeline.tally import Tally
from dtlib.scores import FrameScores, MatrixScores
from dtlib.types import Features

__all__: list[str] = []


class _CtmWriter(Output):
    """Lines of utterance, channel, start, duration and word or phone."""

    def __init__(self, name: str, lang: LangDirectory, phones: bool, frame_shift: float) -> None:
        self._phones = Vocabulary(lang.path / "phones.txt") if phones else None
        self._words, self._frame_shift = lang.words, frame_shift
        self._silence = [phone for line in lang.phone_sets("optional_silence") for phone in line]
        super().__init__(name)

    def add(self, key: str, path: Lattice, transitions: TransitionModel) -> None:
        alignment = path.transition_ids
        if self._phones is not None:
            edges = phone_edges(alignment, transitions)
            spans = list(pairwise(edges.tolist()))
            names = self._phones.spell(transitions.phone[alignment[edges[:-1]]])
        else:
            arcs = np.flatnonzero(path.word)
            starts = path.state_frames[path.source[arcs]]
            spans = word_spans(starts, alignment, transitions, self._silence)
            names = self._words.spell(path.word[arcs])
        for (start, end), name in zip(spans, names, strict=True):
            times = f"{start * self._frame_shift:.3f} {(end - start) * self._frame_shift:.3f}"
            self.write(f"{key} 1 {times} {name}\n".encode())


def with_silence_boosted(
    model: AcousticModel, lang: LangDirectory, factor: float
) -> Callable[[Features], FrameScores]:
    """The model's scores, with the likelihood of the optional silence multiplied by `factor`."""
    if factor == 1:
        return model.scores
    transitions = model.transitions
    phones = [phone for line in lang.phone_sets("optional_silence") for phone in line]
    pdfs = transitions.pdf[transitions.is_phone_in(phones)]
    if isinstance(model, GmmModel):  # which then still scores only what the search asks for
        boosted = np.isin(model.gmm.pdf_of_gaussian, pdfs)
        return replace(model.gmm, weights=model.gmm.weights * np.where(boosted, factor, 1)).scores

    def scores(features: Features) -> FrameScores:
        matrix = model.scores(features).matrix().copy()
        matrix[:, np.unique(pdfs)] += np.log(factor)
        return MatrixScores(matrix)

    return scores


@all_or_nothing()
def align(
    model: Model,
    corpus: Corpus,
    out: str,
    *,
    acoustic_scale: float = 0.1,
    self_loop_scale: float = 0.1,
    beam: float = 20.0,
    retry_beam: float = 200.0,
    boost_silence: float = 1.0,
    careful: bool = False,
    tree: str | None = None,
    ctm: str | None = None,
    ctm_unit: str = "word",
    frame_shift: float = 0.01,
) -> Tally:
    """Write the best transition-ids for each transcript to the wspecifier `out`.

    The file `ctm` gets the times of each `ctm_unit`, "word" or "phone", at `frame_shift` seconds.
    """
    check_choice("ctm_unit", ctm_unit, ("word", "phone"))
    loaded, name = load_scorer(model, corpus.loglikes)
    supervision = Supervision(corpus, name, tree, careful)
    graph_of = supervision.compiler(loaded.transitions, self_loop_scale)
    scores_of = with_silence_boosted(loaded, supervision.directory, boost_silence)
    tally = corpus._tally("feats")
    with ExitStack() as stack:
        acoustics = stack.enter_context(Acoustics(loaded, name, corpus))
        writer, times = stack.enter_context(TableWriter(out, INTEGERS)), None
        if ctm is not None:
            times = _CtmWriter(ctm, supervision.directory, ctm_unit == "phone", frame_shift)
            stack.enter_context(times)
        for key, features in acoustics.utterances(tally):
            with tally.attempt(key):
                scores = scores_of(features)
                graph = graph_of(supervision.transcripts[key])
                path = graph.align(scores, acoustic_scale, (beam, retry_beam))
                writer.write(key, path.transition_ids)
                if times is not None:
                    times.add(key, path, loaded.transitions)
                tally.use(key, frames=len(features), log_likelihood=-path.acoustic_cost.sum())
        tally.finish()
    return tally
