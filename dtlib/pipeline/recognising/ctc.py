"""A recogniser of a CTC model in Hugging Face's format, with a graph of ctc-graph's."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from dtlib.ctc.transcripts import transcript_fst
from dtlib.errors import UnusableUtteranceError
from dtlib.features.pauses import Samples
from dtlib.io.ctc_graphs import read_ctc_graph
from dtlib.io.huggingface import read_ctc_model
from dtlib.io.recognisers import Manifest
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.recognising.recordings import Piece, Recording
from dtlib.pipeline.recognising.systems import Found, Heard, over_pieces, pieces_of
from dtlib.search.decoder import Graph
from dtlib.search.long_alignment import Alignment, Pronunciations, TextAligner, with_jumps
from dtlib.types import Features

__all__: list[str] = []

_ANY_SOUND = 4.0  # an unexplained sound scores this much less than the frame's best token
_ALIGNMENT_SCALE = 0.7


def _any_sound(scores: Features) -> Features:
    return np.asarray(scores.max(axis=1) - _ANY_SOUND)


class CtcSystem:
    """Its features are the model's log-probabilities, and it does not adapt."""

    def __init__(self, manifest: Manifest) -> None:
        self._graph = read_ctc_graph(manifest.folder / "graph")
        self._model = read_ctc_model(manifest.folder.absolute() / "model")
        self.rate, self.frame_shift = self._model.rate, self._model.frame_shift

    def front_end(self, samples: Samples, rate: int, /) -> Features:
        return self._graph.tokens._checked(self._model.log_probs(samples, rate))

    def recognise(self, recordings: Sequence[Recording], threads: int, /) -> Iterator[Found]:
        def search(recording: Recording, piece: Piece) -> Heard:
            found = self._graph.lattice(recording.features(piece))
            with suppress(UnusableUtteranceError):  # the audio ends inside a word
                return Heard(found.word_aligned(), found.spell)
            return Heard(found.lattice, found.spell)

        return over_pieces(search, pieces_of(recordings), threads, "decoding")

    def with_word_arcs(self, lattice: Lattice, /) -> Lattice:
        return lattice  # `recognise` has seen to it, while it knew the unlisted words

    def pronunciations(self, word: str, /) -> Pronunciations:
        """The word itself, as the graph writes it."""
        try:
            written = self._graph._lexicon.canonical(word)
            transcript_fst(self._graph._lexicon, [written], [1], 0)
        except UnusableUtteranceError:
            return []
        return [written]

    def _text_graph(self, words: Sequence[Pronunciations], must_end: bool) -> Graph:
        labels, blank = range(1, len(words) + 1), self._graph.tokens.blank
        fst = transcript_fst(self._graph._lexicon, [ways[0] for ways in words], labels, 0)
        source = fst.source
        paused = np.isin(np.arange(fst.num_states), source[fst.input == 2 * blank + 1])
        pauses: list[set[int]] = [set() for _ in labels]
        for arc in np.flatnonzero((fst.output != 0) & paused[source]):
            pauses[fst.output[arc] - 1].add(source[arc])
        pauses.append(set(np.flatnonzero(paused & np.isfinite(fst.final_cost))))
        jumping = with_jumps(fst, pauses, pauses, 2 * blank + 1, must_end)
        return Graph(jumping, self._graph.transitions)

    def align(
        self, recordings: Sequence[Recording], texts: Sequence[Sequence[Pronunciations]], /
    ) -> list[Alignment]:
        gaps = np.array([self._graph.tokens.blank, *self._graph._lexicon.gaps], np.int32)
        is_gap = np.isin(self._graph.transitions.pdf, gaps)
        aligner = TextAligner(
            self._text_graph, is_gap, gaps, _any_sound, _ALIGNMENT_SCALE, self.frame_shift
        )
        pairs = zip(recordings, texts, strict=True)
        return [aligner(map(r.features, r.pieces), words) for r, words in pairs]
