"""Training on whole lattices, and rescoring them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array, vstack

from dtlib.dlm.acceptor import Acceptor
from dtlib.dlm.candidates import Candidates, Columns, Rows
from dtlib.dlm.features import END, START
from dtlib.dlm.hypotheses import GRAPH, Words
from dtlib.dlm.model import LinearModel
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.paths import best_path, forward_backward
from dtlib.scoring.wer import count_errors
from dtlib.types import Floats, Ints

__all__ = ["Lattices", "Rescorer", "TrainingLattice"]

_Context = TypeVar("_Context", bound=Hashable)
_Step = tuple[Words, str | None, bool]  # an arc's history, its word, and whether it is the last

_MOST_ARCS = 2_000_000


def _split_states(
    lattice: Lattice, start: _Context, step: Callable[[_Context, int], _Context | None]
) -> tuple[Lattice, Ints, list[_Context]]:
    """Copy each state once for each context in which paths reach it.

    `step` gives the context after an arc, or None to drop the arc. Beside the new lattice come the
    old arc behind each new one, and the context before it.
    """
    first_arc = np.searchsorted(lattice.source, np.arange(lattice.num_states)).tolist()
    targets, last = lattice.target.tolist(), lattice.num_states - 1
    copies: list[dict[_Context, int]] = [{} for _ in first_arc]
    copies[0][start] = copies[last][start] = 0
    arcs, contexts = [], []
    for state in range(last):
        for context, copy in copies[state].items():
            for arc in range(first_arc[state], first_arc[state + 1]):
                if (after := step(context, arc)) is not None:
                    known = copies[targets[arc]]
                    reached = 0 if targets[arc] == last else known.setdefault(after, len(known))
                    arcs.append((arc, copy, reached))
                    contexts.append(context)
        if len(arcs) > _MOST_ARCS:
            raise UnusableUtteranceError("lattice too large for these n-grams", "prune it")
    old, source_copy, target_copy = np.array(arcs, np.int32).T.copy()
    sizes = [len(known) for known in copies]
    first_copy = np.cumsum([0, *sizes], dtype=np.int32)
    split = Lattice(
        first_copy[lattice.source[old]] + source_copy,
        first_copy[lattice.target[old]] + target_copy,
        lattice.word[old],
        lattice.graph_cost[old],
        lattice.acoustic_cost[old],
        np.insert(np.diff(lattice.offsets)[old].cumsum(dtype=np.int32), 0, 0),
        lattice.ids_on(old),
        lattice.state_frames.repeat(sizes),
    )
    return split, old, contexts


def _with_histories(
    lattice: Lattice, symbols: Mapping[int, str], start: Words, after: Callable[[Words, str], Words]
) -> tuple[Lattice, Ints, list[_Step]]:
    words = [symbols[word] if word else None for word in lattice.word.tolist()]

    def step(history: Words, arc: int) -> Words:
        word = words[arc]
        return history if word is None else after(history, word)

    split, old, histories = _split_states(lattice, start, step)
    ends = (split.target == split.num_states - 1).tolist()
    return split, old, list(zip(histories, [words[arc] for arc in old.tolist()], ends, strict=True))


def _ngrams_on(step: _Step) -> Iterator[Words]:
    """The histories that an arc completes, each with its last word."""
    history, word, is_last = step
    if word is not None:
        history = (*history, word)
        yield history
    if is_last:
        yield (*history, END)


def _errors_ahead(lattice: Lattice, reference: Ints) -> list[list[int]]:
    """For each state and each position in the reference, the fewest errors from there on."""
    positions = np.arange(len(reference) + 1)
    ahead = np.tile(positions[::-1], (lattice.num_states, 1))
    first_arc = np.searchsorted(lattice.source, np.arange(lattice.num_states))
    for state in reversed(range(lattice.num_states - 1)):
        arcs = slice(first_arc[state], first_arc[state + 1])
        words, later = lattice.word[arcs, None], ahead[lattice.target[arcs]]
        costs = later + (words != 0)
        costs[:, :-1] = np.minimum(costs[:, :-1], later[:, 1:] + (words != reference))
        ahead[state] = (
            np.minimum.accumulate((costs.min(axis=0) + positions)[::-1])[::-1] - positions
        )
    return ahead.tolist()  # type: ignore[no-any-return]


def _oracle_paths(
    lattice: Lattice, reference: Ints, split: Lattice, old: Ints
) -> tuple[int, Lattice, Ints]:
    """The fewest errors, and the paths of `split` with so few, each once however it aligns.

    A context is the set of positions in the reference that a best alignment may have reached.
    """
    ahead, wanted = _errors_ahead(lattice, reference), reference.tolist()
    arcs = np.c_[lattice.source, lattice.target, lattice.word][old].tolist()

    def with_deletions(reached: set[int], errors: list[int]) -> frozenset[int]:
        for j in range(min(reached, default=len(wanted)), len(wanted)):
            if j in reached and errors[j] == errors[j + 1] + 1:
                reached.add(j + 1)
        return frozenset(reached)

    def step(positions: frozenset[int], arc: int) -> frozenset[int] | None:
        source, target, word = arcs[arc]
        here, there = ahead[source], ahead[target]
        reached = {j for j in positions if here[j] == there[j] + (word != 0)}
        for j in positions - {len(wanted)} if word else ():
            if here[j] == there[j + 1] + (word != wanted[j]):
                reached.add(j + 1)
        return with_deletions(reached, there) or None

    oracles, rows, _ = _split_states(split, with_deletions({0}, ahead[0]), step)
    return ahead[0][0], oracles, rows


@dataclass(frozen=True, eq=False)
class TrainingLattice:
    """A lattice in which each arc has one history, and the part of it that holds the oracles."""

    paths: Lattice
    features: csr_array  # (arcs, the columns that were known then)
    oracles: Lattice
    oracle_rows: Ints  # the arc of `paths` behind each arc of `oracles`
    oracle_errors: int
    reference: list[int]

    @classmethod
    def build(
        cls,
        lattice: Lattice,
        reference: Sequence[str],
        symbols: Mapping[int, str],
        columns: Columns,
        acoustic_scale: float,
    ) -> TrainingLattice:
        """`symbols` spells the lattice's words."""
        features = columns.features
        features.require_finite_state()
        _check_scores(features.scores)
        numbers = {symbols[word]: word for word in set(lattice.word.tolist()) - {0}}
        wanted = np.array([numbers.get(word, -1) for word in reference], np.int32)
        kept = max(features.order - 1, 0)
        paths, old, steps = _with_histories(
            _without_frames(lattice),
            symbols,
            (START,)[:kept],
            lambda history, word: (*history, word)[-kept:] if kept else (),
        )
        distinct, table = (
            {step: row for row, step in enumerate(dict.fromkeys(steps))},
            Rows(columns),
        )
        for step in distinct:
            table.add(*map(features.ending_at, _ngrams_on(step)))
        scores = np.c_[paths.scores(acoustic_scale), -paths.graph_cost]
        dense = csr_array(scores[:, : 1 + len(features.scores)])
        dense.resize(paths.num_arcs, len(columns))
        matrix = dense + table.matrix()[[distinct[step] for step in steps]]
        errors, oracles, rows = _oracle_paths(lattice, wanted, paths, old)
        return cls(paths, matrix, oracles, rows, errors, wanted.tolist())


def _check_scores(names: Words) -> None:
    if others := set(names) - {GRAPH}:
        raise InputError(f"lattices lack the score '{min(others)}'")


def _without_frames(lattice: Lattice) -> Lattice:
    none = np.zeros_like
    timeless = none(lattice.offsets), lattice.transition_ids[:0], none(lattice.state_frames)
    costs = lattice.graph_cost, lattice.acoustic_cost
    return Lattice(lattice.source, lattice.target, lattice.word, *costs, *timeless)


@dataclass(frozen=True, eq=False)
class Lattices(Candidates):
    """A row is an arc, and a hypothesis is a path."""

    lattices: Sequence[TrainingLattice]

    @classmethod
    def join(cls, examples: Iterable[TrainingLattice], columns: Columns) -> Lattices:
        lattices = list(examples)
        for lattice in lattices:
            lattice.features.resize(lattice.paths.num_arcs, len(columns))
        return cls(
            vstack([csr_array((0, len(columns))), *(x.features for x in lattices)], "csr"),
            np.cumsum([0, *(x.paths.num_arcs for x in lattices)], dtype=np.int32),
            sum(x.oracle_errors for x in lattices),
            sum(len(x.reference) for x in lattices),
            lattices,
        )

    def _by_utterance(self, scores: Floats) -> Iterator[tuple[int, Floats]]:
        return enumerate(np.split(scores, self.starts[1:])[:-1])

    def best(self, utterance: int, scores: Floats) -> tuple[Ints, int]:
        lattice = self.lattices[utterance]
        path = best_path(lattice.paths, scores)
        counts = count_errors(lattice.reference, lattice.paths.words_on(path).tolist())
        return path, counts.errors - lattice.oracle_errors

    def best_oracle(self, utterance: int, scores: Floats) -> Ints:
        lattice = self.lattices[utterance]
        return lattice.oracle_rows[best_path(lattice.oracles, scores[lattice.oracle_rows])]

    def log_sums(self, scores: Floats, *, oracles: bool = False) -> tuple[Floats, Floats]:
        totals, posteriors = np.zeros(len(self)), np.zeros(len(scores))
        for n, own in self._by_utterance(scores):
            lattice, rows = self.lattices[n], self.lattices[n].oracle_rows
            if oracles:
                totals[n], shares = forward_backward(lattice.oracles, own[rows])
                np.add.at(posteriors, self.starts[n] + rows, shares)
            else:
                totals[n], shares = forward_backward(lattice.paths, own)
                posteriors[self.starts[n] : self.starts[n + 1]] = shares
        return totals, posteriors

    def errors(self, scores: Floats) -> int:
        excess = (self.best(n, own)[1] for n, own in self._by_utterance(scores))
        return self.oracle_errors + sum(excess)


class Rescorer:
    """Adds a model to the graph costs of lattices.

    At `acoustic_scale`, the scores of paths are then in proportion to the model's.
    """

    def __init__(self, model: LinearModel, acoustic_scale: float) -> None:
        _check_scores(model.features.scores)
        if min(model.first_pass_weight, model.acoustic_scale) <= 0:
            raise InputError("rescoring needs a first-pass weight and an acoustic scale above zero")
        self._model, self._acceptor = model, Acceptor(model)
        self._scale = acoustic_scale / model.acoustic_scale

    def __call__(self, lattice: Lattice, symbols: Mapping[int, str]) -> Lattice:
        model, acceptor = self._model, self._acceptor
        split, _, steps = _with_histories(lattice, symbols, acceptor.start, acceptor.target)
        score_of = {
            step: sum(acceptor.score(ngram[:-1], ngram[-1]) for ngram in _ngrams_on(step))
            for step in set(steps)
        }
        added = np.array([score_of[step] for step in steps], float)
        added -= model.weights.get(("score", GRAPH), 0.0) * split.graph_cost
        return split.with_costs(
            graph=self._scale * (split.graph_cost - added / model.first_pass_weight)
        )
