"""One path for each word sequence."""

import numpy as np

from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.native import _kernels

__all__ = ["determinise", "union"]


def determinise(
    lattice: Lattice, acoustic_scale: float, beam: float = np.inf, max_mem: int = 50_000_000
) -> tuple[Lattice, float]:
    """Keep the best path of each word sequence that is within `beam` of the best of all.

    Also returns the beam, which is narrowed if the work would take more than `max_mem` bytes.
    """
    arrays, beam = _kernels.determinise(lattice._native, acoustic_scale, beam, max_mem)
    return Lattice(*arrays), beam


def union(first: Lattice, second: Lattice) -> Lattice:
    """The paths of two lattices that are not empty."""
    number = np.arange(second.num_states) + first.num_states - 1
    number[0], number[-1] = 0, first.num_states - 1
    return Lattice.from_arcs(
        np.concatenate([first.source, number[second.source]]),
        np.where(
            (target := np.concatenate([first.target, number[second.target]])) == number[-1],
            FINAL,
            target,
        ),
        np.concatenate([first.word, second.word]),
        np.concatenate([first.graph_cost, second.graph_cost]),
        np.concatenate([first.acoustic_cost, second.acoustic_cost]),
        np.concatenate([first.offsets, first.offsets[-1] + second.offsets[1:]]),
        np.concatenate([first.transition_ids, second.transition_ids]),
    )
