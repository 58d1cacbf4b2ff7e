"""MMI and boosted MMI on lattices."""

from collections.abc import Collection

import numpy as np

from dtlib.criteria.base import Example, Outcome
from dtlib.criteria.reference import ReferenceFinder
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.paths import forward_backward
from dtlib.posteriors import Posteriors
from dtlib.types import Floats, Ints

__all__ = ["Mmi"]


class Mmi:
    """The log posterior of the reference, with each competitor weighted by exp(boost * errors).

    An error is a frame whose phone is wrong and is not silence. With `cancel`, what numerator and
    denominator share on a frame is taken from both. With `drop_frames`, a frame on which they share
    nothing is ignored, since it is more often a wrong transcript than something to learn from.
    """

    def __init__(
        self,
        transitions: TransitionModel,
        *,
        acoustic_scale: float = 0.1,
        boost: float = 0.0,
        silence_phones: Collection[int] = (),
        cancel: bool = True,
        drop_frames: bool = False,
    ) -> None:
        self.acoustic_scale = acoustic_scale
        self._transitions = transitions
        self._boost = boost
        self._cancel = cancel
        self._drop_frames = drop_frames
        self._is_speech = ~transitions.is_phone_in(silence_phones)
        self._find_reference = ReferenceFinder(transitions, silence_phones)

    def __call__(self, example: Example, /) -> Outcome:
        lattice = example.rescored_lattice(self._transitions)
        scores = boosted = lattice.scores(self.acoustic_scale)
        if self._boost:
            boosted = scores + self._boost * self._errors(lattice, example.alignment)
        total, posteriors = forward_backward(lattice, boosted)
        reference = self._find_reference(lattice, scores, example)
        objective = None if reference is None else float(scores[reference].sum()) - total
        den = lattice.cells.occupancies(posteriors)
        return Outcome(objective, *self._against_alignment(example.alignment, den))

    def _errors(self, lattice: Lattice, alignment: Ints) -> Floats:
        cells, phone = lattice.cells, self._transitions.phone
        wrong = phone[cells.transition_ids] != phone[alignment][cells.frames]
        return cells.sum_over_arcs(wrong & self._is_speech[cells.transition_ids])

    def _against_alignment(self, alignment: Ints, den: Posteriors) -> tuple[Posteriors, Posteriors]:
        num = Posteriors.of_alignment(alignment)
        agrees = den.labels == alignment[den.frames]
        shared = np.zeros(len(alignment))
        shared[den.frames[agrees]] = den.weights[agrees]
        if self._cancel:
            num, den = num.weighted(np.maximum(1 - shared, 0)), den.select(~agrees)
        if self._drop_frames:
            num, den = num.select(shared > 0), den.select(shared[den.frames] > 0)
        return num, den
