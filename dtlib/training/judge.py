"""How good a lattice is as an answer."""

from collections.abc import Hashable, Sequence
from typing import Protocol

import numpy as np

from dtlib.lattice.arrays import Lattice
from dtlib.lattice.nbest import n_best
from dtlib.scoring.wer import count_errors
from dtlib.types import Floats, Ints

__all__ = ["judge_at_weights", "judge_lattice", "weights_around"]

_LIST_SIZE = 40
_LM_SCALES = np.array([0.7, 1.0, 1.4, 2.0])
_SHARPNESS = 2.0
_LIST_SIZE_AT_A_WEIGHT = 16  # over the sharpness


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


def weights_around(lm_weight: float) -> list[float]:
    """From half of it to twice, in equal ratios."""
    return [lm_weight * 2 ** (step / 4) for step in range(-4, 5)]


def _sharpness_for(words: int) -> float:
    """The power of the posteriors that suits a judge of this many words.

    Flat posteriors smooth the noise of a few words, but favour a model that is merely confident.
    """
    return min(max(words / 1600, 1.0), 4.0)


def judge_at_weights(
    lattice: Lattice,
    reference: Sequence[Hashable],
    spell: _Spelling,
    lm_weights: Sequence[float],
    word_penalty: float = 0.0,
    sharpness: float = _SHARPNESS,
) -> tuple[Floats, Ints]:
    """The expected errors, and those of the best word sequence, at each LM weight by itself.

    Scaling all acoustic scores only shifts these along the weights. So a model that is taken at its
    own best weight gains nothing by confidence, and loses nothing by needing another weight.
    """
    known: dict[bytes, int] = {}
    expected, of_best, size = [], [], max(round(_LIST_SIZE_AT_A_WEIGHT / sharpness), 1)
    for weight in lm_weights:
        scores = lattice.scores(1 / weight, word_penalty=word_penalty)
        paths, errors = n_best(lattice, scores, size), []
        for words in map(lattice.words_on, paths):
            if (name := words.tobytes()) not in known:
                known[name] = count_errors(reference, spell(words)).errors
            errors.append(known[name])
        totals = sharpness * np.array([scores[path].sum() for path in paths])
        posteriors = np.exp(totals - totals.max())
        expected.append(posteriors @ errors / posteriors.sum())
        of_best.append(errors[0])
    return np.array(expected), np.array(of_best, np.int32)
