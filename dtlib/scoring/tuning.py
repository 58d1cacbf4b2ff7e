"""Word errors over a grid of LM weights and word penalties, and choosing among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dtlib.lattice.arrays import Lattice
from dtlib.lattice.consensus import confusion_network
from dtlib.lattice.paths import best_path
from dtlib.types import Floats

__all__ = ["Setting", "best_words", "smoothest_minimum"]


class Setting(NamedTuple):
    lm_weight: float
    word_penalty: float


def best_words(lattice: Lattice, setting: Setting, decode_mbr: bool = False) -> tuple[int, ...]:
    """Those of the best path or, with `decode_mbr`, those of least risk."""
    scores = lattice.scores(1 / setting.lm_weight, word_penalty=setting.word_penalty)
    if decode_mbr:
        return tuple(confusion_network(lattice, scores).words.tolist())
    return tuple(lattice.words_on(best_path(lattice, scores)).tolist())


def smoothest_minimum(settings: Sequence[Setting], errors: Floats) -> Setting:
    """The setting whose neighbourhood has the fewest errors.

    On a few hundred words the single best cell is mostly luck. A neighbour is a setting within
    about a fifth in LM weight and a half in penalty.
    """
    points = np.array([(np.log(weight) / 0.2, penalty / 0.5) for weight, penalty in settings])
    nearness = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 2)
    return settings[int((nearness @ errors / nearness.sum(axis=1)).argmin())]
