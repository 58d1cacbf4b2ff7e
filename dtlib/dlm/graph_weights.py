"""Training the costs of a decoding graph's arcs (Kuo, Kingsbury and Zweig, 2007).

The graph is a linear model whose features are its arcs. A lattice is traced through it once, and a
criterion's derivative by the lattice's arcs then gives that by the graph's. Few arcs are ever seen
in training, so an arc's change is its own weight plus weights that it shares with others.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.sparse import csr_array, vstack

from dtlib.criteria.base import Criterion, Example
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.oracle import oracle_path
from dtlib.lattice.paths import best_path
from dtlib.native import _kernels
from dtlib.scoring.wer import count_errors
from dtlib.search.fst import Fst
from dtlib.types import Floats, Ints

__all__: list[str] = []

WIDTHS = {
    "arc": 0.7,
    "word": 0.7,
    "any-word": 3.0,
    "cost": 1.0,
    "pdf": 0.1,
    "phone": 0.1,
    "transition": 0.1,
}
"""The kinds of weight, and the width of each one's prior over sigma. The last 3 count by frame."""

_COSTS = 14  # classes, a unit each
_MOST_STEPS = 50_000_000


@dataclass(frozen=True, eq=False)
class Traced:
    lattice: Lattice  # with the graph's costs, and one path of the graph behind each of its own
    counts: csr_array  # (its arcs, the graph's arcs)
    reference: Example  # the oracle path, since the truth is often beyond the lattice or the graph
    transcript: Ints


class Tracer:
    def __init__(self, graph: Fst, acoustic_scale: float) -> None:
        self._trace, self._num_arcs = _kernels.Tracer(graph), graph.num_arcs
        self._scale = acoustic_scale

    def __call__(self, lattice: Lattice, transcript: Ints) -> Traced:
        if (found := self._trace(lattice._native, _MOST_STEPS)) is None:
            raise UnusableUtteranceError("lattice too large to trace through the graph", "prune it")
        source, target, origin, cost, offsets, arcs = found
        ends = np.insert(np.diff(lattice.offsets)[origin].cumsum(), 0, 0)
        numbers, costs = np.arange(len(origin)), (cost, lattice.acoustic_cost[origin])
        split = Lattice.from_arcs(source, target, numbers, *costs, ends, lattice.ids_on(origin))
        if not split.num_arcs:
            raise UnusableUtteranceError("no path of its lattice is in the graph")
        rows, shape = split.word, (len(origin), self._num_arcs)
        counts = csr_array((np.ones(len(arcs)), arcs, offsets), shape)[rows]
        counts.sum_duplicates()
        split = replace(split, word=lattice.word[origin[rows]])
        _, path = oracle_path(split, split.scores(self._scale), transcript)
        split.cells  # noqa: B018 - once found, they are shared by the copies with other costs
        reference = Example(split.ids_on(path), words=split.words_on(path))
        return Traced(split, counts.copy(), reference, transcript)


def _cost_classes(graph: Fst, transitions: TransitionModel) -> NDArray[np.uint8]:
    """By an arc's cost and which labels it has. They correct the LM's rare events and back-offs."""
    classes: NDArray[np.uint8] = np.rint(graph.cost.clip(0, _COSTS - 1)).astype(np.uint8)
    classes *= 4
    classes += np.uint8(2) * (graph.input != 0) + (graph.output != 0) + 1
    classes[transitions.is_self_loop[graph.input]] = 0
    return classes


class Ties:
    """Which weights each arc of a graph has. Only one that is `seen` has a weight of its own."""

    def __init__(
        self, graph: Fst, transitions: TransitionModel, seen: Ints, widths: Mapping[str, float]
    ) -> None:
        self._graph, self.seen = graph, seen
        phone, words = transitions.phone, np.arange(graph.output.max(initial=0) + 1)
        silent = np.arange(len(phone)) == 0
        tables: dict[
            str, tuple[NDArray[Any], NDArray[Any]]
        ] = {  # from a label to a group; group 0 has no weight
            "word": (graph.output, words),
            "any-word": (graph.output, np.sign(words)),
            "pdf": (graph.input, np.where(silent, 0, transitions.pdf + 1)),
            "phone": (graph.input, np.where(silent, 0, 2 * phone + transitions.is_self_loop)),
            "cost": (_cost_classes(graph, transitions), np.arange(4 * _COSTS + 1)),
            "transition": (graph.input, np.arange(len(phone))),
        }
        self._shared = [tables[kind] for kind in widths if kind != "arc"]
        sizes = [int(groups.max()) + 1 for _, groups in self._shared]
        self._firsts = np.cumsum([len(seen), *sizes])
        self.widths = np.repeat(
            [widths.get("arc", 0.0), *(widths[k] for k in widths if k != "arc")],
            [len(seen), *sizes],
        )
        self.widths[self._firsts[:-1]] = 0
        columns = np.column_stack([np.arange(len(seen)), *self._columns(seen)])
        rows = np.arange(len(seen) + 1) * columns.shape[1]
        shape = len(seen), len(self.widths)
        self.matrix = csr_array((np.ones(columns.size), columns.ravel(), rows), shape)

    def _columns(self, arcs: Ints | slice) -> Iterator[Ints]:
        for first, (labels, groups) in zip(self._firsts, self._shared, strict=False):
            yield (first + groups).astype(np.int32)[labels[arcs]]

    def applied(self, weights: Floats) -> Fst:
        """The graph, with each arc's weights taken from its cost."""
        cost, single = self._graph.cost.copy(), weights.astype(np.float32)
        cost[self.seen] -= single[: len(self.seen)]
        for columns in self._columns(slice(None)):
            cost -= single[columns]
        return replace(self._graph, cost=cost)


def arcs_in(examples: Sequence[Traced]) -> Ints:
    return np.unique(np.concatenate([example.counts.indices for example in examples]))


class GraphObjective:
    """A criterion, summed over traced lattices, as a function of the weights."""

    def __init__(self, examples: Sequence[Traced], ties: Ties, criterion: Criterion) -> None:
        self._examples, self._ties, self._criterion = examples, ties, criterion
        self._ends = np.cumsum([example.lattice.num_arcs for example in examples])[:-1]
        counts = vstack([example.counts for example in examples], "csr")
        columns = ties.seen.searchsorted(counts.indices).astype(np.int32)
        shape = counts.shape[0], len(ties.seen)
        self._counts = csr_array((counts.data, columns, counts.indptr), shape)

    def _lattices(self, weights: Floats) -> Iterator[tuple[Traced, Lattice]]:
        changes = np.split(self._counts @ (self._ties.matrix @ weights), self._ends)
        for example, change in zip(self._examples, changes, strict=True):
            yield example, example.lattice.with_costs(graph=example.lattice.graph_cost - change)

    def _by_arc(self, weights: Floats) -> tuple[float, Floats]:
        total, slopes = 0.0, []
        for example, lattice in self._lattices(weights):
            outcome = self._criterion(replace(example.reference, lattice=lattice))
            if outcome.objective is None or outcome.by_arc is None:
                raise InputError("this criterion gives no derivative by the arcs of a lattice")
            total += outcome.objective
            slopes.append(outcome.by_arc)
        return total, np.concatenate(slopes)

    def __call__(self, weights: Floats) -> tuple[float, Floats]:
        total, slopes = self._by_arc(weights)
        return total, slopes @ self._counts @ self._ties.matrix

    def errors(self, weights: Floats) -> int:
        total = 0
        for example, lattice in self._lattices(weights):
            words = lattice.words_on(
                best_path(lattice, lattice.scores(self._criterion.acoustic_scale))
            )
            total += count_errors(example.transcript.tolist(), words.tolist()).errors
        return total

    def maximise(self, sigma: float, passes: int) -> Floats:
        """With a Gaussian prior, by L-BFGS.

        Criteria count frames, phones or sentences. So that sigma means the same for all, the
        objective is put in the unit in which its slope is as steep as one for each word error.
        """
        widths = sigma * self._ties.widths
        weights = np.zeros(len(widths))
        slopes = self._by_arc(weights)[1]
        rows = csr_array((slopes, np.arange(len(slopes)), np.r_[0, self._ends, len(slopes)]))
        by_example = rows @ self._counts @ self._ties.matrix
        squares = np.bincount(by_example.indices, by_example.data**2, len(weights))
        steepness = sum(
            np.abs(np.bincount(example.lattice.word, own)[1:]).sum()
            for example, own in zip(self._examples, np.split(slopes, self._ends), strict=True)
        )
        if not steepness:
            return weights
        unit = steepness / max(self.errors(weights), 1)
        # Steps are measured against a rough diagonal of the Hessian, which saves most passes.
        free = np.flatnonzero((widths > 0) & (squares > 0))
        precisions = widths[free] ** -2
        scales = (precisions + squares[free] / unit**2) ** -0.5

        def loss(point: Floats) -> tuple[float, Floats]:
            weights[free] = own = point * scales
            value, gradient = self(weights)
            penalty = float(precisions @ own**2) / 2
            return penalty - value / unit, (precisions * own - gradient[free] / unit) * scales

        options = {"maxiter": passes, "maxfun": passes, "ftol": 1e-9}
        result = minimize(loss, np.zeros(len(free)), jac=True, method="L-BFGS-B", options=options)
        weights[free] = result.x * scales
        return weights
