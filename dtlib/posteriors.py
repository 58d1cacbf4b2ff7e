"""Sparse weights on (frame, transition-id) pairs: what criteria make and learners consume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dtlib.types import Bools, Floats, Ints

__all__ = ["Posteriors"]


@dataclass(frozen=True, eq=False)
class Posteriors:
    """Entries are in order of frame. A pair may repeat, and weights may be negative."""

    num_frames: int
    frames: Ints  # (entries,)
    labels: Ints  # (entries,) transition-ids
    weights: Floats  # (entries,)

    @classmethod
    def of_alignment(cls, alignment: Ints) -> Posteriors:
        """Weight one on each frame's transition-id."""
        n = len(alignment)
        return cls(n, np.arange(n, dtype=np.int32), alignment, np.ones(n))

    def weighted(self, weights: Floats) -> Posteriors:
        """The same pairs with other weights."""
        return Posteriors(self.num_frames, self.frames, self.labels, weights)

    def select(self, keep: Bools) -> Posteriors:
        return Posteriors(self.num_frames, self.frames[keep], self.labels[keep], self.weights[keep])

    def split_by_sign(self) -> tuple[Posteriors, Posteriors]:
        """The positive part and the negated negative part."""
        negative = self.select(self.weights < 0)
        return self.select(self.weights > 0), negative.weighted(-negative.weights)

    def merged(self) -> Posteriors:
        """One entry for each pair, sorted by frame and label, with no zeros."""
        keys = self.frames.astype(np.int64) << 32 | self.labels.astype(np.uint32)
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        weights = np.bincount(which, self.weights, len(first)).astype(np.float64)
        merged = Posteriors(self.num_frames, self.frames[first], self.labels[first], weights)
        return merged.select(weights != 0)

    def __sub__(self, other: Posteriors) -> Posteriors:
        return Posteriors(
            self.num_frames,
            np.concatenate([self.frames, other.frames]),
            np.concatenate([self.labels, other.labels]),
            np.concatenate([self.weights, -other.weights]),
        ).merged()

    def to_matrix(self, column_of_label: Ints, num_columns: int) -> Floats:
        """A dense (frames, columns) matrix, such as occupancies by pdf."""
        matrix = np.zeros((self.num_frames, num_columns))
        np.add.at(matrix, (self.frames, column_of_label[self.labels]), self.weights)
        return matrix
