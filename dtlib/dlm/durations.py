"""How long the words of an alignment last."""

from collections.abc import Mapping

import numpy as np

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
    durations: list[int] = []
    ended, previous = True, -1
    runs = np.flatnonzero(np.diff(alignment, prepend=0))
    for id_, frames in zip(alignment[runs], np.diff(runs, append=len(alignment)), strict=True):
        # In a reordered graph, a state's self-loops come after the transition that leaves it.
        trails = transitions.is_self_loop[id_] and transitions.state[id_] == previous
        position = positions.get(int(transitions.phone[id_]), "nonword")
        if position != "nonword":
            if not durations or (ended and not trails and position in ("begin", "singleton")):
                durations.append(0)
            durations[-1] += int(frames)
        ended = bool(transitions.ends_phone[id_]) or (ended and trails)
        previous = transitions.state[id_]
    return tuple(durations)
