"""Beam search and exact forward-backward over a graph of transition-ids."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtlib.errors import UnusableUtteranceError
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.determinise import determinise
from dtlib.native import _kernels
from dtlib.posteriors import Posteriors
from dtlib.scores import FrameScores
from dtlib.search.fst import Fst
from dtlib.types import Floats, Ints

__all__ = ["Beams", "Decoded", "Graph"]

_UNLIMITED = 1 << 30
_TOKENS_KEPT = 6 << 20  # 48 MB; beyond that, a search drops those that can be on no lattice


@dataclass(frozen=True)
class Beams:
    """Limits of the search. Beams are in units of graph cost plus scaled acoustic cost."""

    acoustic_scale: float = 0.1
    beam: float = 16.0
    lattice_beam: float = 8.0
    max_active: int = 7000
    min_active: int = 200
    max_mem: int = 50_000_000  # bytes for determinisation


@dataclass(frozen=True, eq=False)
class Decoded:
    lattice: Lattice
    reached_final: bool  # if not, the paths end wherever the frames did
    lattice_beam: float  # narrower than was asked for, if determinisation ran out of memory


def _native_scorer(scores: FrameScores) -> _kernels.Scorer:
    return scores if isinstance(scores, _kernels.Scorer) else _kernels.MatrixScorer(scores.matrix())


class Graph:
    """An FST from transition-ids to words, ready to be searched with any frame scores."""

    def __init__(self, fst: Fst, transitions: TransitionModel) -> None:
        self.fst, self.transitions = fst, transitions
        self._native = _kernels.SearchGraph(_kernels.lay_out(fst._native, transitions.pdf))

    def decode(self, scores: FrameScores, beams: Beams) -> Decoded:
        """A lattice with the best path of each word sequence within the lattice beam."""
        limits = beams.beam, beams.lattice_beam, beams.max_active, beams.min_active, _TOKENS_KEPT
        arrays, reached_final = _kernels.beam_search(
            self._native, _native_scorer(scores), beams.acoustic_scale, *limits
        )
        raw = Lattice(*arrays)
        if not raw.num_arcs:
            raise UnusableUtteranceError("no path through the graph has this many frames")
        lattice, beam = determinise(raw, beams.acoustic_scale, beams.lattice_beam, beams.max_mem)
        return Decoded(lattice, reached_final, beam)

    def align(
        self,
        scores: FrameScores,
        acoustic_scale: float = 0.1,
        beams: tuple[float, ...] = (20.0, 200.0),
    ) -> Lattice:
        """The best complete path, with an arc for each frame. `beams` are tried in turn."""
        scorer = _native_scorer(scores)
        for beam in beams:
            arrays, reached_final = _kernels.beam_search(
                self._native, scorer, acoustic_scale, beam, 0, _UNLIMITED, 0, _TOKENS_KEPT
            )
            if reached_final:
                return Lattice(*arrays)
        raise UnusableUtteranceError(
            "cannot be aligned", "the transcript is too long for the audio, or does not match it"
        )

    @cached_property
    def _pdfs(self) -> tuple[Ints, Ints]:
        """The pdfs that the graph uses, and each transition-id's place among them."""
        used = np.unique(self.transitions.pdf[self.fst.input[self.fst.input != 0]])
        return used, np.searchsorted(used, self.transitions.pdf).astype(np.int32)

    def forward_backward(
        self, scores: FrameScores, acoustic_scale: float, threshold: float = 1e-8
    ) -> tuple[float, Posteriors]:
        """The log sum over all paths, and the posteriors above `threshold`."""
        pdfs, column_of_id = self._pdfs
        frames = np.repeat(np.arange(scores.num_frames, dtype=np.int32), len(pdfs))
        table = scores.at(frames, np.tile(pdfs, scores.num_frames)).reshape(-1, len(pdfs) or 1)
        return self.sum_paths(acoustic_scale * table, column_of_id, threshold)

    def sum_paths(
        self, table: Floats, column_of_id: Ints, threshold: float = 1e-8
    ) -> tuple[float, Posteriors]:
        """The same, where transition-id i scores table[t, column_of_id[i]] on frame t."""
        total, *entries = _kernels.graph_forward_backward(
            self._native, table, column_of_id, threshold
        )
        if total == -np.inf:
            raise UnusableUtteranceError("no path through the graph has this many frames")
        return total, Posteriors(len(table), *entries)  # type: ignore[arg-type]
