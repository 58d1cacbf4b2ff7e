"""Carrying alignments over to another tree."""

import numpy as np

from dtlib.errors import InputError
from dtlib.hmm.alignments import phone_edges
from dtlib.hmm.contexts import context_hmms
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Tree
from dtlib.types import Ints

__all__ = ["AlignmentConverter"]


class AlignmentConverter:
    """Keeps each frame's phone, HMM state and transition, and gives it the new tree's pdf."""

    def __init__(self, old: TransitionModel, new: TransitionModel, tree: Tree) -> None:
        def shapes(model: TransitionModel) -> dict[int, list[list[int]]]:
            hmms = model.topology.hmms.items()
            return {
                phone: [[t for t, _ in state.transitions] for state in hmm] for phone, hmm in hmms
            }

        if shapes(old) != shapes(new):
            raise InputError(
                "the two models' HMMs differ in shape, so alignments cannot carry over"
            )
        self._old, self._tree, self._hmms = old, tree, context_hmms(tree, new)

    def __call__(self, alignment: Ints) -> Ints:
        old, tree = self._old, self._tree
        edges = phone_edges(alignment, old)
        phones = np.pad(
            old.phone[alignment[edges[:-1]]], (tree.centre, tree.width - 1 - tree.centre)
        )
        windows = np.lib.stride_tricks.sliding_window_view(phones, tree.width)
        runs = np.union1d(edges[:-1], np.flatnonzero(np.diff(old.state[alignment])) + 1)
        firsts = self._hmms.first_ids(
            windows[np.searchsorted(edges, runs, "right") - 1], old.hmm_state[alignment[runs]]
        )
        moves = alignment - old.first_id[old.state[alignment]]
        return np.asarray(np.repeat(firsts, np.diff(runs, append=len(alignment))) + moves, np.int32)
