"""How good a lattice is as an answer."""

from collections.abc import Hashable, Sequence
from typing import Protocol

import numpy as np

from dtlib.lattice.arrays import Lattice
from dtlib.lattice.nbest import n_best
from dtlib.scoring.wer import count_errors
from dtlib.types import Ints

__all__ = ["judge_lattice"]

_LIST_SIZE = 40
_LM_SCALES = np.array([0.7, 1.0, 1.4, 2.0])
_SHARPNESS = 2.0


class _Spelling(Protocol):
    def __call__(self, words: Ints, /) -> Sequence[Hashable]: ...


def judge_lattice(
    lattice: Lattice, reference: Sequence[Hashable], spell: _Spelling, acoustic_scale: float
) -> tuple[float, int]:
    """The expected word errors over the likeliest word sequences, and the errors of the best one.

    The expectation is averaged over several LM weights, since training moves the best weight. Its
    posteriors are sharpened, so that a model gains little by merely growing more confident.
    """
    paths = n_best(lattice, lattice.scores(acoustic_scale), _LIST_SIZE)
    errors = np.array([count_errors(reference, spell(lattice.words_on(p))).errors for p in paths])
    starts, arcs = np.cumsum([0, *map(len, paths[:-1])]), np.concatenate(paths)
    graph = np.add.reduceat(lattice.graph_cost[arcs], starts)
    acoustic = np.add.reduceat(lattice.acoustic_cost[arcs], starts)
    scores = -_SHARPNESS * (acoustic_scale * acoustic + _LM_SCALES[:, None] * graph)
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    return float((weights @ errors / weights.sum(axis=1)).mean()), int(errors[0])
