"""Criteria often need a lattice's paths regrouped, but its scores and occupancies as they are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.native import _kernels
from dtlib.types import Floats, Ints

__all__ = ["Expansion", "end_to_end", "lattice_of_paths", "paths_without", "with_word_errors"]


@dataclass(frozen=True, eq=False)
class Expansion:
    """A graph in which each path stands for one path of a lattice, and each arc for one arc."""

    graph: Lattice  # only its shape has a meaning
    origin: Ints | None  # (arcs of the graph,) the lattice's arc; None if the graph is the lattice
    num_original_arcs: int

    @staticmethod
    def of_itself(lattice: Lattice) -> Expansion:
        return Expansion(lattice, None, lattice.num_arcs)

    def spread(self, values: Floats) -> Floats:
        """For each of the graph's arcs, the value of the lattice's arc that it copies."""
        return values if self.origin is None else values[self.origin]

    def collapse(self, values: Floats) -> Floats:
        """For each of the lattice's arcs, the sum of the values of its copies."""
        if self.origin is None:
            return values
        return np.bincount(self.origin, values, self.num_original_arcs).astype(
            np.float64, copy=False
        )


def paths_without(lattice: Lattice, words: Ints) -> Expansion:
    """All paths but those that spell `words`. The graph is empty if there are none."""
    arrays, origin = _kernels.paths_without(lattice._native, words)
    graph = Lattice(*arrays)
    return Expansion(graph, origin[graph.word], lattice.num_arcs)


def with_word_errors(
    lattice: Lattice, reference: Ints, max_arcs: int = 1_000_000
) -> tuple[Expansion, Floats]:
    """All paths, and a number for each arc, whose sum along a path is its edit distance.

    If that takes more than `max_arcs`, a path keeps only its more promising alignments with the
    reference, and the sum may be too high.
    """
    arrays, origin, errors = _kernels.count_word_errors(lattice._native, reference, max_arcs)
    graph = Lattice(*arrays)
    paths = Expansion(graph, origin[graph.word], lattice.num_arcs)
    return paths, errors[graph.word].astype(np.float64)


def lattice_of_paths(lattice: Lattice, paths: list[Ints]) -> Lattice:
    """A lattice of just these paths, side by side: an N-best list."""
    arcs, ends = np.concatenate(paths), np.cumsum([len(path) for path in paths])
    source, target = np.arange(len(arcs)), np.arange(1, len(arcs) + 1)
    source[ends[:-1]], target[ends - 1] = 0, FINAL
    offsets = np.insert(np.cumsum(np.diff(lattice.offsets)[arcs]), 0, 0)
    costs = lattice.graph_cost[arcs], lattice.acoustic_cost[arcs]
    return Lattice.from_arcs(
        source, target, lattice.word[arcs], *costs, offsets, lattice.ids_on(arcs)
    )


def end_to_end(lattices: Sequence[Lattice]) -> Lattice:
    """One lattice in which each of these starts where the one before it ends.

    Arcs keep their order. No lattice may be empty, or have paths that differ in length.
    """
    sizes = [
        (len(x.source), len(x.state_frames) - 1, len(x.transition_ids), x.num_frames)
        for x in lattices
    ]
    arcs, states, ids, frames = np.array(sizes, np.int32).T

    def joined(arrays: list[Ints], lengths: Ints, spans: Ints) -> Ints:
        starts: Ints = spans.cumsum(dtype=np.int32) - spans
        return np.concatenate(arrays) + starts.repeat(lengths)

    start = np.zeros(1, np.int32)
    return Lattice(
        joined([x.source for x in lattices], arcs, states),
        joined([x.target for x in lattices], arcs, states),
        np.concatenate([x.word for x in lattices]),
        np.concatenate([x.graph_cost for x in lattices]),
        np.concatenate([x.acoustic_cost for x in lattices]),
        np.concatenate([start, joined([x.offsets[1:] for x in lattices], arcs, ids)]),
        np.concatenate([x.transition_ids for x in lattices]),
        np.concatenate([start, joined([x.state_frames[1:] for x in lattices], states, frames)]),
    )
