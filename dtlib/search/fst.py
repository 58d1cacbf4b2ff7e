"""A weighted transducer as flat arrays: a lexicon, a grammar or a decoding graph."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtlib.native import _kernels
from dtlib.types import Ints

__all__ = ["Fst"]


@dataclass(frozen=True, eq=False)
class Fst:
    """Costs are negated log probabilities, and label 0 is epsilon.

    The arcs that leave state s are those from offsets[s] to offsets[s + 1].
    """

    start: int  # -1 if there are no states
    final_cost: NDArray[np.float32]  # (states,) infinite unless the state is final
    offsets: Ints  # (states + 1,)
    input: Ints  # (arcs,)
    output: Ints  # (arcs,)
    cost: NDArray[np.float32]  # (arcs,)
    target: Ints  # (arcs,)

    @classmethod
    def from_arcs(
        cls,
        start: int,
        final_cost: ArrayLike,
        source: ArrayLike,
        inputs: ArrayLike,
        outputs: ArrayLike,
        cost: ArrayLike,
        target: ArrayLike,
    ) -> Fst:
        """Build one from arcs in any order."""
        finals, sources = np.asarray(final_cost, np.float32), np.asarray(source, np.int32)
        order = np.argsort(sources, kind="stable")
        offsets = np.searchsorted(sources[order], np.arange(len(finals) + 1)).astype(np.int32)
        ins, outs, targets = (np.asarray(a, np.int32)[order] for a in (inputs, outputs, target))
        return cls(start, finals, offsets, ins, outs, np.asarray(cost, np.float32)[order], targets)

    @property
    def num_states(self) -> int:
        return len(self.final_cost)

    @property
    def num_arcs(self) -> int:
        return len(self.target)

    @property
    def source(self) -> Ints:
        return np.repeat(np.arange(self.num_states, dtype=np.int32), np.diff(self.offsets))

    @cached_property
    def _native(self) -> _kernels.HeldFst:
        return _kernels.HeldFst(self)

    def with_output(self, words: ArrayLike) -> Fst:
        """Only the paths whose output is `words`; no states if there are none."""
        return Fst(*_kernels.restrict_output(self._native, words))
