"""Removing the epsilon arcs whose removal makes a graph smaller."""

from dataclasses import replace

import numpy as np

from dtlib.search.fst import Fst
from dtlib.types import Bools, Ints

__all__ = ["remove_easy_epsilons", "skip_empty_histories"]

_ROUNDS = 3  # each shortens every chain of epsilons, and chains are short


def remove_easy_epsilons(fst: Fst) -> Fst:
    """Merge the ends of an arc with no input, if it is the only way out of one or into the other.

    Every path keeps its labels and its cost.
    """
    for _ in range(_ROUNDS):
        before = fst.num_arcs
        fst = _merge(_merge(fst, forwards=True), forwards=False)
        if fst.num_arcs == before:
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
    near, far = (fst.source, fst.target) if forwards else (fst.target, fst.source)

    def among(states: Ints) -> Bools:
        member = np.zeros(fst.num_states, np.bool_)
        member[states] = True
        return member

    lone = (np.bincount(near, minlength=fst.num_states) == 1) & np.isinf(fst.final_cost)
    lone[fst.start] = False
    arcs = np.flatnonzero((fst.input == 0) & lone[near])
    # An arc has room for one word; and a state cannot be merged into one that itself goes.
    arcs = arcs[(fst.output[arcs] == 0) | ~among(far[fst.output != 0])[near[arcs]]]
    arcs = arcs[~among(near[arcs])[far[arcs]]]
    gone = among(near[arcs])
    arc_of = np.zeros(fst.num_states, np.int32)
    arc_of[near[arcs]] = arcs
    moved = np.flatnonzero(gone[far])
    through = arc_of[far[moved]]
    far, output, cost = far.copy(), fst.output.copy(), fst.cost.copy()
    far[moved] = far[through]
    output[moved] += output[through]
    cost[moved] += cost[through]
    kept, number = ~gone[near], np.cumsum(~gone, dtype=np.int32) - 1
    source, target = (number[end[kept]] for end in ((near, far) if forwards else (far, near)))
    labels = fst.input[kept], output[kept]
    start = int(number[fst.start])
    return Fst.from_arcs(start, fst.final_cost[~gone], source, *labels, cost[kept], target)
