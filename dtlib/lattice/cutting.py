"""Cutting a lattice's paths into phones or words, whose ends need not be those of its arcs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.expansion import Expansion
from dtlib.native import _kernels
from dtlib.types import Floats, Ints

__all__ = ["Cut", "Cutter", "Units", "WordBoundaries"]

_POSITIONS = ["nonword", "begin", "internal", "end", "singleton", "blank", "first", "piece", "last"]


class WordBoundaries:
    """What tells where words end.

    That is the `positions` of phones, named as in word_boundary.int, or else a `lexicon` of
    (word, phone, phone, ...), in which word 0 has the phones that may stand between words.

    The tokens of a CTC model are "blank", "nonword", or pieces of words: a "first" one begins a
    word, a "last" one ends it, and a "piece" does neither. If only the lexicon tells where its
    words end, `positions` names just the blank and the tokens between words.
    """

    def __init__(
        self, positions: Mapping[int, str] | None = None, lexicon: Iterable[Sequence[int]] = ()
    ) -> None:
        table = np.zeros(max(positions) + 1 if positions else 0, np.int32)
        for phone, position in (positions or {}).items():
            if position not in _POSITIONS:
                raise InputError(f"phone {phone}: '{position}' is none of {', '.join(_POSITIONS)}")
            table[phone] = 1 + _POSITIONS.index(position)
        by_position = {*(positions or {}).values()} - {"blank", "nonword"}
        self._native = _kernels.WordRules(table, () if by_position else lexicon)


@dataclass(frozen=True, eq=False)
class Units:
    """Phones or words, each from its start frame up to its end. Word 0 is a gap between words."""

    label: Ints
    start: Ints
    end: Ints


@dataclass(frozen=True, eq=False)
class Cut(Expansion):
    """An expansion in which every arc completes the same units, whatever the path to it."""

    origin: Ints
    units: Units  # the distinct ones
    _offsets: Ints
    _index: Ints

    def sum_over_arcs(self, unit_values: Floats) -> Floats:
        """For each arc of the graph, the sum of the values of the units that it completes."""
        return _kernels.sum_over_arcs(self._offsets, self._index, unit_values)[self.graph.word]


class Cutter:
    """Cuts at phones or, given `words`, at words."""

    def __init__(self, transitions: TransitionModel, words: WordBoundaries | None = None) -> None:
        tables = transitions.phone, transitions.state, transitions.is_self_loop
        self._tables = [table.astype(np.int32) for table in (*tables, transitions.ends_phone)]
        self._words = None if words is None else words._native

    def _run(self, lattice: Lattice, keep_ids: bool) -> tuple[Cut, Ints, Ints]:
        phone, state, loop, ends = self._tables
        arrays, (origin, offsets, index, label, start, end, id_offsets, ids) = (
            _kernels.cut_into_units(
                lattice._native, phone, state, loop, ends, self._words, keep_ids
            )
        )
        graph, units = Lattice(*arrays), Units(label, start, end)
        if not graph.num_arcs:
            raise UnusableUtteranceError("the words do not fit the phones")
        cut = Cut(graph, origin[graph.word], lattice.num_arcs, units, offsets, index)
        return cut, id_offsets, ids

    def __call__(self, lattice: Lattice) -> Cut:
        """Paths whose words do not fit their phones are left out."""
        return self._run(lattice, keep_ids=False)[0]

    def units_of(self, alignment: Ints, words: Ints | None = None) -> Units:
        """The units of one path, in order."""
        labels = np.append([] if words is None else words, 0)
        states, zeros = np.arange(len(labels)), np.zeros(len(labels))
        targets, offsets = np.append(states[1:], FINAL), np.append(zeros, len(alignment))
        return self(
            Lattice.from_arcs(states, targets, labels, zeros, zeros, offsets, alignment)
        ).units

    def lattice_of_units(self, lattice: Lattice) -> Lattice:
        """The same paths with the same costs, on arcs that hold one whole unit or no frames."""
        cut, id_offsets, ids = self._run(lattice, keep_ids=True)
        graph, first_unit = cut.graph, cut._offsets[cut.graph.word]
        num_units = cut._offsets[graph.word + 1] - first_unit
        # Each arc becomes a chain with a piece for each unit, and at least one.
        pieces = np.maximum(num_units, 1)
        arc = np.repeat(np.arange(graph.num_arcs), pieces)
        place = np.arange(len(arc)) - (np.cumsum(pieces) - pieces)[arc]
        first, last, filled = place == 0, place == pieces[arc] - 1, num_units[arc] > 0
        unit = np.append(cut._index, 0)[first_unit[arc] + place]
        inner, original = graph.num_states + np.arange(len(arc)), cut.origin[arc]
        ends = np.where(graph.target == graph.num_states - 1, FINAL, graph.target)
        words = (
            first * lattice.word[original]
            if self._words is None
            else filled * cut.units.label[unit]
        )
        lengths = filled * np.diff(id_offsets)[unit]
        offsets = np.insert(np.cumsum(lengths), 0, 0)
        return Lattice.from_arcs(
            np.where(first, graph.source[arc], inner - 1),
            np.where(last, ends[arc], inner),
            words,
            first * lattice.graph_cost[original],
            first * lattice.acoustic_cost[original],
            offsets,
            ids[np.arange(offsets[-1]) + np.repeat(id_offsets[unit] - offsets[:-1], lengths)],
        )
