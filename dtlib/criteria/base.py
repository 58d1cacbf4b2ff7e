"""What every criterion takes and gives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dtlib.errors import InputError
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.paths import rescore
from dtlib.posteriors import Posteriors
from dtlib.scores import FrameScores
from dtlib.types import Floats, Ints

__all__ = ["Criterion", "Example", "Outcome"]


@dataclass(frozen=True, eq=False)
class Example:
    """One training utterance."""

    alignment: Ints  # the reference, a transition-id for each frame
    lattice: Lattice | None = None  # its competitors
    scores: FrameScores | None = None  # if absent, the lattice's own acoustic costs stand
    words: Ints | None = None  # the transcript

    def frame_scores(self) -> FrameScores:
        if self.scores is None:
            raise InputError("this criterion needs features, or their log-likelihoods")
        return self.scores

    def rescored_lattice(self, transitions: TransitionModel) -> Lattice:
        if self.lattice is None:
            raise InputError("this criterion needs lattices")
        if self.scores is not None:
            return rescore(self.lattice, transitions, self.scores)
        transitions.check_ids(self.lattice.cells.transition_ids)
        return self.lattice


@dataclass(frozen=True, eq=False)
class Outcome:
    """The derivative of `objective` by a frame score is acoustic scale * (numerator - denominator).

    The objective is None if it needs the reference's path and the lattice lacks that. If another
    alignment of the reference stands in for that path, the numerator is not quite its derivative.
    """

    objective: float | None
    numerator: Posteriors
    denominator: Posteriors

    def difference(self, negligible: float = 0.0) -> Posteriors:
        """Numerator minus denominator, less the entries of either that are `negligible`."""
        num, den = (p.select(p.weights > negligible) for p in (self.numerator, self.denominator))
        return num - den

    @classmethod
    def without_occupancies(cls, objective: float | None, num_frames: int) -> "Outcome":
        nothing = Posteriors(num_frames, np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
        return cls(objective, nothing, nothing)

    def gradient(self, transitions: TransitionModel, acoustic_scale: float) -> Floats:
        """That derivative, as (frames, pdfs)."""
        difference = self.numerator - self.denominator
        scaled = difference.weighted(acoustic_scale * difference.weights)
        return scaled.to_matrix(transitions.pdf, transitions.num_pdfs)


class Criterion(Protocol):
    """An objective to maximise."""

    @property
    def acoustic_scale(self) -> float: ...

    def __call__(self, example: Example, /) -> Outcome: ...
