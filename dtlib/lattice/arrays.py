"""A lattice as a few flat arrays."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dtlib.native import _kernels
from dtlib.posteriors import Posteriors
from dtlib.types import Floats, Ints

__all__ = ["FINAL", "Cells", "Lattice"]

_T = TypeVar("_T")

FINAL = -1
"""As a target in `Lattice.from_arcs`: the arc is its source's final weight."""


class _cached(cached_property[_T]):  # noqa: N801
    """Without the lock that Python 3.11 takes, which shows on thin lattices."""

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        value = instance.__dict__[self.attrname] = self.func(instance)
        return value


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic graph whose arcs carry a word, two costs and a string of transition-ids.

    State 0 is the start and the last state is the only final one: a final weight is an arc to it.
    Every arc lies on a path between the two, and leads to a higher state. Arcs are sorted by
    source. An empty lattice has no states.
    """

    source: Ints  # (arcs,)
    target: Ints  # (arcs,)
    word: Ints  # (arcs,) 0 for none
    graph_cost: Floats  # (arcs,) language model, pronunciation and transitions
    acoustic_cost: Floats  # (arcs,) not scaled
    offsets: Ints  # (arcs + 1,) arc a has transition_ids[offsets[a] : offsets[a + 1]]
    transition_ids: Ints
    state_frames: Ints  # (states,) frames before each state; all -1 if paths differ in length

    @classmethod
    def from_arcs(
        cls,
        source: ArrayLike,
        target: ArrayLike,
        word: ArrayLike,
        graph_cost: ArrayLike,
        acoustic_cost: ArrayLike,
        offsets: ArrayLike,
        transition_ids: ArrayLike,
        start: int = 0,
    ) -> Lattice:
        """Build a lattice from arcs in any order. Dead ends are dropped, and a cycle is refused."""
        arcs = source, target, word, graph_cost, acoustic_cost, offsets, transition_ids
        return cls(*_kernels.build_lattice(start, *arcs))

    def __getstate__(self) -> dict[str, object]:
        """The arrays alone: what is cached follows from them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def num_arcs(self) -> int:
        return len(self.source)

    @property
    def num_states(self) -> int:
        return len(self.state_frames)

    @property
    def num_frames(self) -> int:
        return self.state_frames.item(-1) if len(self.source) else 0

    @_cached
    def _native(self) -> _kernels.HeldLattice:
        return _kernels.HeldLattice(
            self.source,
            self.target,
            self.word,
            self.graph_cost,
            self.acoustic_cost,
            self.offsets,
            self.transition_ids,
            self.state_frames,
        )

    @_cached
    def _shape(self) -> _kernels.HeldLattice:
        """For the kernels that are given scores, and ignore the costs."""
        held: _kernels.HeldLattice = self._native
        return held

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.num_frames, self.offsets, *_kernels.find_cells(self._shape))

    def scores(
        self, acoustic_scale: float, lm_scale: float = 1.0, word_penalty: float = 0.0
    ) -> Floats:
        """Each arc's log weight."""
        scores = -acoustic_scale * self.acoustic_cost - lm_scale * self.graph_cost
        return scores - word_penalty * (self.word != 0) if word_penalty else scores

    def with_costs(self, *, graph: Floats | None = None, acoustic: Floats | None = None) -> Lattice:
        lattice = object.__new__(Lattice)
        state = vars(lattice)
        state.update(vars(self))  # with `cells` and `_shape`, which costs do not change
        state.pop("_native", None)
        for name, costs in (("graph_cost", graph), ("acoustic_cost", acoustic)):
            if costs is not None:
                state[name] = costs
        return lattice

    def words_on(self, arcs: Ints) -> Ints:
        words: Ints = self.word.take(arcs)
        return words.compress(words != 0)

    def ids_on(self, arcs: Ints) -> Ints:
        """The transition-ids of these arcs, end to end. For a path, that is its alignment."""
        starts = self.offsets[arcs]
        lengths = self.offsets[arcs + 1] - starts
        shifts = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
        ids: Ints = self.transition_ids[np.arange(len(shifts)) + shifts]
        return ids


@dataclass(frozen=True, eq=False)
class Cells:
    """The distinct (frame, transition-id) pairs of a lattice, in order of frame.

    Frame scores, frame errors and occupancies all belong to cells, of which a dense lattice has far
    fewer than it has frames on arcs. The two methods are each other's transpose.
    """

    num_frames: int
    _offsets: Ints
    frames: Ints  # (cells,)
    transition_ids: Ints  # (cells,)
    index: Ints  # the cell of each entry of Lattice.transition_ids

    def sum_over_arcs(self, cell_values: ArrayLike) -> Floats:
        """For each arc, the sum of the values of its cells."""
        return _kernels.sum_over_arcs(self._offsets, self.index, cell_values)

    def occupancies(self, arc_values: Floats) -> Posteriors:
        """For each cell, the sum of the values of the arcs that pass through it."""
        weights = _kernels.sum_over_cells(self._offsets, self.index, arc_values, len(self.frames))
        return Posteriors(self.num_frames, self.frames, self.transition_ids, weights)
