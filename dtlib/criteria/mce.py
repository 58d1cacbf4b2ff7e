"""Minimum classification error."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from dtlib.criteria.base import Example, Outcome, Resources
from dtlib.criteria.reference import ReferenceFinder
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.expansion import paths_without
from dtlib.lattice.paths import forward_backward

__all__ = ["Mce"]


class Mce:
    """A smooth count of the utterances that are right: sigmoid(slope * margin).

    The margin is the reference's score less log(sum(exp(scale * score))) / scale over the paths
    with other words. The sigmoid is flat at both ends, so sure and hopeless utterances both fade.
    """

    def __init__(
        self,
        transitions: TransitionModel,
        *,
        acoustic_scale: float = 0.1,
        slope: float = 0.5,
        competitor_scale: float = 1.0,
        silence_phones: Collection[int] = (),
    ) -> None:
        self.acoustic_scale = acoustic_scale
        self._transitions, self._slope, self._scale = transitions, slope, competitor_scale
        self._find_reference = ReferenceFinder(transitions, silence_phones)

    def __call__(self, example: Example, /) -> Outcome:
        lattice = example.rescored_lattice(self._transitions)
        scores = lattice.scores(self.acoustic_scale)
        reference = self._find_reference(lattice, scores, example)
        if reference is None:
            return Outcome.without_occupancies(None, lattice.num_frames)
        rivals = paths_without(lattice, lattice.words_on(reference))
        if not rivals.graph.num_arcs:
            sure = Outcome.without_occupancies(1.0, lattice.num_frames)
            return replace(sure, by_arc=np.zeros(lattice.num_arcs))
        total, posteriors = forward_backward(rivals.graph, self._scale * rivals.spread(scores))
        margin = scores[reference].sum() - total / self._scale
        right = (1 + np.tanh(self._slope * margin / 2)) / 2
        gains = -rivals.collapse(posteriors)
        gains[reference] += 1
        gains *= self._slope * right * (1 - right)
        return Outcome(float(right), *lattice.cells.occupancies(gains).split_by_sign(), gains)


def _build(resources: Resources, acoustic_scale: float, **shape: float) -> Mce:
    silence = resources.silence_phones()
    return Mce(
        resources.transitions, acoustic_scale=acoustic_scale, silence_phones=silence, **shape
    )
