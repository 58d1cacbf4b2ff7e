"""Lattice-free MMI: the denominator is every path of a small graph."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from dtlib.criteria.base import Example, Outcome, Resources
from dtlib.criteria.mmi import against_posteriors
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.alignments import phone_edges
from dtlib.posteriors import Posteriors
from dtlib.scores import FrameScores, MatrixScores
from dtlib.search.decoder import Graph
from dtlib.search.fst import Fst

__all__ = ["LatticeFreeMmi"]


class LatticeFreeMmi:
    """The log posterior of the reference among all paths of `graph`, boosted by frame errors.

    The reference is every path that has the transcript as its output: its words or, if the graph's
    outputs are phones, its alignment's phones. With `fixed_alignment` it is that alignment alone.
    """

    def __init__(
        self,
        graph: Graph,
        *,
        outputs_phones: bool = False,
        acoustic_scale: float = 0.1,
        boost: float = 0.0,
        silence_phones: Collection[int] = (),
        fixed_alignment: bool = False,
        min_posterior: float = 1e-4,
        cancel: bool = True,
    ) -> None:
        self.acoustic_scale = acoustic_scale
        self._graph, self._transitions = graph, graph.transitions
        self._outputs_phones, self._boost = outputs_phones, boost
        self._min_posterior, self._cancel = min_posterior, cancel
        self._outputs_ids = replace(graph.fst, output=graph.fst.input) if fixed_alignment else None
        # Transition-ids score alike if they share a pdf and, for boosting, a phone.
        pdf, phone = self._transitions.pdf, self._transitions.phone
        kinds = np.column_stack([pdf, phone * (boost != 0)])
        used = np.zeros(len(pdf), np.bool_)
        used[graph.fst.input[graph.fst.input != 0]] = True
        _, first, columns = np.unique(kinds[used], axis=0, return_index=True, return_inverse=True)
        self._column_of_id = np.zeros(len(pdf), np.int32)
        self._column_of_id[used] = columns.ravel()
        self._pdfs, self._phones = pdf[used][first], phone[used][first]
        self._penalties = boost * ~self._transitions.is_phone_in(silence_phones)[used][first]

    def _reference_paths(self, example: Example) -> Fst:
        alignment = example.alignment
        if self._outputs_ids is not None:
            return self._outputs_ids.with_output(alignment)
        if self._outputs_phones:
            starts = phone_edges(alignment, self._transitions)[:-1]
            return self._graph.fst.with_output(self._transitions.phone[alignment[starts]])
        if example.words is None:
            raise InputError("a numerator from a graph of words needs the transcripts")
        return self._graph.fst.with_output(example.words)

    def _numerator(self, example: Example, scores: FrameScores) -> tuple[float, Posteriors] | None:
        graph = Graph(self._reference_paths(example), self._transitions)
        if not graph.fst.num_arcs:
            return None
        try:
            return graph.forward_backward(scores, self.acoustic_scale, self._min_posterior)
        except UnusableUtteranceError:
            return None

    def __call__(self, example: Example, /) -> Outcome:
        scores = example.frame_scores()
        matrix = scores.matrix()
        reference = self._numerator(example, MatrixScores(matrix))
        if reference is None:
            return Outcome.without_occupancies(None, scores.num_frames)
        table = np.multiply(matrix.take(self._pdfs, axis=1), self.acoustic_scale, dtype=np.float64)
        if self._boost:
            meant = self._transitions.phone[example.alignment]
            table += (self._phones != meant[:, None]) * self._penalties
        total, den = self._graph.sum_paths(table, self._column_of_id, self._min_posterior)
        occupancies = against_posteriors(reference[1], den, cancel=self._cancel)
        return Outcome(reference[0] - total, *occupancies)


def _build(
    resources: Resources,
    acoustic_scale: float,
    *,
    graph: str | None,
    graph_outputs: str,
    numerator: str | None,
    boost: float,
    **more: Any,
) -> LatticeFreeMmi:
    silence = resources.silence_phones(counts_errors=boost > 0)
    if graph is None:
        raise InputError("lattice-free MMI needs --graph")
    if graph_outputs == "words" and numerator != "alignment":
        resources.require_transcripts("a numerator from a graph of words")
    return LatticeFreeMmi(
        resources.graph(graph),
        outputs_phones=graph_outputs == "phones",
        acoustic_scale=acoustic_scale,
        boost=boost,
        silence_phones=silence,
        fixed_alignment=numerator == "alignment",
        **more,
    )
