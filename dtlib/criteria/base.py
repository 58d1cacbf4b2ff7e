"""What every criterion takes and gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from dtlib.errors import InputError
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.paths import rescore
from dtlib.posteriors import Posteriors
from dtlib.scores import FrameScores
from dtlib.types import Floats, Ints

if TYPE_CHECKING:
    from dtlib.hmm.tree import Tree
    from dtlib.lattice.cutting import WordBoundaries
    from dtlib.search.decoder import Graph
    from dtlib.search.fst import Fst

__all__ = ["BatchForm", "Criterion", "Example", "Outcome", "Resources", "batch_form"]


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
    `by_arc`, if the criterion has it, is the derivative by the score of each arc of the lattice.
    """

    objective: float | None
    numerator: Posteriors
    denominator: Posteriors
    by_arc: Floats | None = None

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


# From examples without scores, and the scores of them all laid end to end: each one's objective,
# and the numerator and denominator of them all.
BatchForm: TypeAlias = Callable[
    [Sequence[Example], FrameScores], tuple[list[float | None], Posteriors, Posteriors]
]


def batch_form(criterion: Criterion) -> BatchForm | None:
    """A criterion that is quicker on many short utterances at once offers that as `of_batch`."""
    return getattr(criterion, "of_batch", None)


class Resources(Protocol):
    """What a constructor in the table may ask for. Nothing is read until it does.

    `purpose` says in an error what needed the missing input.
    """

    @property
    def transitions(self) -> TransitionModel: ...

    def silence_phones(self, *, counts_errors: bool = False) -> tuple[int, ...]:
        """With `counts_errors`, the user is warned if nothing says which they are."""

    def require_transcripts(self, purpose: str) -> None: ...

    def lexicon(self, purpose: str) -> "Fst": ...

    def word_boundaries(self, purpose: str) -> "WordBoundaries": ...

    def tree(self, name: str | None) -> "Tree":
        """By default, the one beside the model."""

    def graph(self, name: str) -> "Graph": ...

    def vector(self, name: str) -> Floats: ...
