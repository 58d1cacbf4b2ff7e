"""Finding the reference among the paths of a lattice."""

from collections.abc import Collection

import numpy as np

from dtlib.criteria.base import Example
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.paths import best_path_spelling
from dtlib.types import Floats, Ints

__all__ = ["ReferenceFinder"]


_STRAYING_COST = 1e4


class ReferenceFinder:
    """Looks for the reference alignment itself, and failing that for its stand-in.

    A determinised lattice keeps one alignment for each word sequence, and seldom the very one that
    forced alignment found. The stand-in is the best path with the reference's words or, if those
    are not given, with its phones other than silence.
    """

    def __init__(self, transitions: TransitionModel, silence_phones: Collection[int]) -> None:
        self._identity = np.arange(transitions.num_ids + 1, dtype=np.int32)
        counted = transitions.ends_phone & ~transitions.is_phone_in(silence_phones)
        self._phone_ended = np.where(counted, transitions.phone, 0).astype(np.int32)

    def __call__(self, lattice: Lattice, scores: Floats, example: Example) -> Ints | None:
        path = best_path_spelling(lattice, scores, example.alignment, self._identity)
        words = example.words
        if path is not None and (
            words is None or lattice.words_on(path).tolist() == words.tolist()
        ):
            return path
        if words is not None:
            if path is not None:  # it is a homophone's: look for the alignment under our words
                cells = lattice.cells
                strays = cells.sum_over_arcs(
                    cells.transition_ids != example.alignment[cells.frames]
                )
                scores = scores - _STRAYING_COST * strays
            return best_path_spelling(lattice, scores, words)
        phones = self._phone_ended.take(example.alignment)
        return best_path_spelling(lattice, scores, phones[phones != 0], self._phone_ended)
