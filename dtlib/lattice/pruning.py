"""Keeping a part of a lattice."""

import numpy as np

from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.native import _kernels
from dtlib.types import Floats, Ints

__all__ = ["keep_arcs", "prune"]


def keep_arcs(lattice: Lattice, arcs: Ints) -> Lattice:
    """The paths that use only these arcs. Given one path, that is a linear lattice."""
    last = lattice.num_states - 1
    target, word = lattice.target[arcs], lattice.word[arcs]
    lengths = lattice.offsets[arcs + 1] - lattice.offsets[arcs]
    columns = [
        lattice.source[arcs],
        np.where((target == last) & (word == 0), FINAL, target),
        word,
        lattice.graph_cost[arcs],
        lattice.acoustic_cost[arcs],
        lengths,
    ]
    # A final weight has no room for a word, so any such arc still needs the last state.
    *columns, lengths = map(np.append, columns, (last, FINAL, 0, 0, 0, 0))
    source, target, word, graph, acoustic = columns
    offsets = np.append(0, np.cumsum(lengths))
    return Lattice.from_arcs(source, target, word, graph, acoustic, offsets, lattice.ids_on(arcs))


def prune(lattice: Lattice, scores: Floats, beam: float) -> Lattice:
    """Keep the arcs that lie on a path whose score is within `beam` of the best."""
    near = _kernels.arc_margins(lattice._native, scores) <= beam
    return lattice if near.all() else keep_arcs(lattice, np.flatnonzero(near).astype(np.int32))
