"""How long the words of an alignment last."""

from collections.abc import Mapping

import numpy as np

from dtlib.hmm.alignments import phone_edges
from dtlib.hmm.transitions import TransitionModel
from dtlib.types import Ints

__all__ = ["word_durations"]


def word_durations(
    alignment: Ints, transitions: TransitionModel, positions: Mapping[int, str]
) -> tuple[int, ...]:
    """The frames of each word. `positions` is each phone's entry in Kaldi's `word_boundary.int`.

    A lattice's word labels will not do for this, since determinisation moves them.
    """
    transitions.check_ids(alignment)
    edges = phone_edges(alignment, transitions)
    phones = transitions.phone[alignment[edges[:-1]]].tolist()
    durations: list[int] = []
    for phone, frames in zip(phones, np.diff(edges).tolist(), strict=True):
        position = positions.get(phone, "nonword")
        if position in ("begin", "singleton"):
            durations.append(frames)
        elif position != "nonword" and durations:
            durations[-1] += frames
    return tuple(durations)
