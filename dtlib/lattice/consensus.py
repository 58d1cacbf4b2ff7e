"""The words with the fewest expected errors, and the confusion network around them.

The method is that of Xu, Povey, Mangu and Zhu (2011). It needs only words and scores, so it serves
the lattices of any kind of model.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dtlib.lattice.arrays import Lattice
from dtlib.lattice.paths import best_path, forward_backward
from dtlib.native import _kernels
from dtlib.types import Floats, Ints

__all__ = ["ConfusionNetwork", "confusion_network"]

_REVISIONS = 100  # each lowers the risk, and two or three are usual
_LEAST_POSTERIOR = 1e-6  # of an arc that is worth aligning


@dataclass(frozen=True, eq=False)
class ConfusionNetwork:
    """A row of slots, each of which holds rival words whose posteriors sum to one.

    A sentence of n words has 2n + 1 slots: one for each word, and a gap on either side of it.
    Word 0 is "nothing here". A slot's first entry is the sentence's, and the rest follow by
    posterior. Times are in frames: the mean over the arcs of that word in that slot. They are NaN
    for word 0, for a word that no path puts there, and if the lattice has no definite frames.
    """

    offsets: Ints  # (slots + 1,) slot s has the entries offsets[s] : offsets[s + 1]
    word: Ints  # (entries,)
    posterior: Floats  # (entries,)
    start: Floats  # (entries,)
    end: Floats  # (entries,)
    risk: float  # the sentence's expected word errors, or a little more

    @property
    def words(self) -> Ints:
        """The sentence."""
        return self.word[self.offsets[1:-1:2]]

    @property
    def confidences(self) -> Floats:
        """The posterior of each word of the sentence. They are too high until calibrated."""
        return self.posterior[self.offsets[1:-1:2]]

    @property
    def times(self) -> Floats:
        """(words, 2): where each word of the sentence starts and ends. No two overlap."""
        return self.slot_times[1::2]

    @cached_property
    def slot_times(self) -> Floats:
        """(slots, 2): a word's slot has its times, and a gap lies between its neighbours."""
        own = self.offsets[1:-1:2]
        edges = np.stack([self.start[own], self.end[own]], axis=1).ravel()
        edges = np.where(np.isnan(edges), np.fmax.accumulate(np.append(0.0, edges))[1:], edges)
        # Means over different paths can overlap. These two bounds agree wherever none do.
        edges = (np.maximum.accumulate(edges) + np.minimum.accumulate(edges[::-1])[::-1]) / 2
        edges = np.concatenate([[0], edges, edges[-1:] if len(edges) else [0]])
        return np.stack([edges[:-1], edges[1:]], axis=1)

    def slots(self) -> list[list[tuple[int, float]]]:
        """Each slot's (word, posterior) pairs."""
        pairs = list(zip(self.word.tolist(), self.posterior.tolist(), strict=True))
        return [pairs[a:b] for a, b in zip(self.offsets[:-1], self.offsets[1:], strict=True)]


def confusion_network(
    lattice: Lattice, scores: Floats, words: ArrayLike | None = None
) -> ConfusionNetwork:
    """The network around the sentence of least risk or, if they are given, around `words`.

    A path's probability is proportional to exp(score). A word gets the frames of its arc, so for
    true times give a lattice whose arcs are whole words, as `Cutter.lattice_of_units` makes.
    """
    revisions = _REVISIONS if words is None else 0
    if words is None:
        words = lattice.words_on(best_path(lattice, scores))
    _, posteriors = forward_backward(lattice, scores)
    return ConfusionNetwork(
        *_kernels.confusion_network(lattice._shape, posteriors, words, revisions, _LEAST_POSTERIOR)
    )
