"""Removing the epsilon arcs whose removal makes a graph smaller."""

from dataclasses import replace

import numpy as np

from dtlib.native import _kernels
from dtlib.search.fst import Fst

__all__ = ["remove_easy_epsilons", "skip_empty_histories"]

_ROUNDS = 3  # each shortens every chain of epsilons, and chains are short
_WORTH_ANOTHER = 0.99  # a round that leaves more than this share of the arcs is the last


def remove_easy_epsilons(fst: Fst) -> Fst:
    """Merge the ends of an arc with no input, if it is the only way out of one or into the other.

    Every path keeps its labels and its cost.
    """
    for _ in range(_ROUNDS):
        before = fst.num_arcs
        for forwards in True, False:
            fst = _merge(fst, forwards=forwards)
        if fst.num_arcs >= _WORTH_ANOTHER * before:
            break
    return fst


def skip_empty_histories(grammar: Fst, back_off: int) -> Fst:
    """Bypass the states that can only back off, in a grammar that has no epsilon inputs."""
    fst = replace(grammar, input=np.where(grammar.input == back_off, 0, grammar.input))
    while (smaller := _merge(fst, forwards=True)).num_states < fst.num_states:
        fst = smaller
    return replace(fst, input=np.where(fst.input == 0, back_off, fst.input))


def _merge(fst: Fst, *, forwards: bool) -> Fst:
    """Drop states whose lone arc, out of them if `forwards` or else into them, has no input."""
    return Fst(*_kernels.merge_epsilons(fst, forwards))
