"""Frame scores: all that criteria, rescoring and search know of an acoustic model."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dtlib.types import Floats, Ints

__all__ = ["FrameScores", "MatrixScores"]


class FrameScores(Protocol):
    """log p(frame | pdf) for one utterance."""

    @property
    def num_frames(self) -> int: ...

    @property
    def num_pdfs(self) -> int: ...

    def at(self, frames: Ints, pdfs: Ints, /) -> Floats:
        """The scores of these pairs; fastest when `frames` ascends."""

    def matrix(self) -> NDArray[np.floating]:
        """Every score, as (frames, pdfs)."""


class MatrixScores:
    """Scores that were computed elsewhere, by a network for instance."""

    def __init__(self, scores: NDArray[np.floating]) -> None:
        self._scores = scores
        self.num_frames, self.num_pdfs = scores.shape

    def at(self, frames: Ints, pdfs: Ints, /) -> Floats:
        return self._scores[frames, pdfs].astype(np.float64)

    def matrix(self) -> NDArray[np.floating]:
        return self._scores
