"""Any lattice criterion, on N-best lists."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from dtlib.criteria.base import Criterion, Example, Outcome
from dtlib.criteria.reference import ReferenceFinder
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.expansion import lattice_of_paths
from dtlib.lattice.nbest import n_best

__all__ = ["OnNBest"]


class OnNBest:
    """Shows `criterion` only the reference and the `n` word sequences that now score best."""

    def __init__(
        self,
        criterion: Criterion,
        n: int,
        transitions: TransitionModel,
        silence_phones: Collection[int] = (),
    ) -> None:
        self.acoustic_scale = criterion.acoustic_scale
        self._criterion, self._n, self._transitions = criterion, n, transitions
        self._find_reference = ReferenceFinder(transitions, silence_phones)

    def __call__(self, example: Example, /) -> Outcome:
        lattice = example.rescored_lattice(self._transitions)
        scores = lattice.scores(self.acoustic_scale)
        paths = n_best(lattice, scores, self._n)
        if (reference := self._find_reference(lattice, scores, example)) is not None:
            words = lattice.words_on(reference)
            paths = [
                reference,
                *(p for p in paths if not np.array_equal(lattice.words_on(p), words)),
            ]
        outcome = self._criterion(replace(example, lattice=lattice_of_paths(lattice, paths)))
        return replace(outcome, by_arc=None)  # those were the arcs of the list
