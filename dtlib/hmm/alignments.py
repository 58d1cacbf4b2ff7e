"""The phones and words of an alignment."""

from collections.abc import Collection

import numpy as np

from dtlib.hmm.transitions import TransitionModel
from dtlib.types import Ints

__all__ = ["follows_topology", "phone_edges", "word_spans"]


def follows_topology(alignment: Ints, transitions: TransitionModel) -> bool:
    """Whether each move starts where the one before it ended. Another model's ids seldom do."""
    moves = alignment[~transitions.is_self_loop[alignment]]
    before, after = moves[:-1], moves[1:]
    entered = transitions.hmm_state[after]
    same_phone = transitions.phone[after] == transitions.phone[before]
    within = same_phone & (entered == transitions.target[before])
    return bool(np.where(transitions.ends_phone[before], entered == 0, within).all())


def phone_edges(alignment: Ints, transitions: TransitionModel) -> Ints:
    """The frame at which each phone starts, and then the number of frames.

    Self-loops may come before or after the transition that leaves their state.
    """
    state, is_loop = transitions.state[alignment], transitions.is_self_loop[alignment]
    latest_move = np.maximum.accumulate(np.where(is_loop, 0, np.arange(len(alignment))))
    leaving = transitions.ends_phone[alignment[latest_move]] & (state == state[latest_move])
    stays = is_loop[1:] & (state[1:] == state[:-1])
    inner = np.flatnonzero(leaving[:-1] & ~stays) + 1
    return np.array([0, *inner, len(alignment)] if len(alignment) else [0], np.int32)


def word_spans(
    starts: Ints, alignment: Ints, transitions: TransitionModel, optional_silence: Collection[int]
) -> list[tuple[int, int]]:
    """Each word's first frame and the frame after its last, given the first frames."""
    edges = phone_edges(alignment, transitions)
    spans = []
    for start, end in zip(starts.tolist(), [*starts[1:].tolist(), len(alignment)], strict=False):
        last_phone = int(edges[np.searchsorted(edges, end) - 1])
        silent = last_phone > start and transitions.phone[alignment[last_phone]] in optional_silence
        spans.append((start, last_phone if silent else end))
    return spans
