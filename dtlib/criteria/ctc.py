"""Lattice-free criteria for a CTC model, whose transition-ids `dtlib.ctc.tokens` defines.

An example's `words` are its target's tokens, counted from 1, and its alignment is not used.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dtlib.criteria.base import Example, Outcome
from dtlib.criteria.lattice_free import LatticeFreeMmi
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.paths import forward_backward
from dtlib.posteriors import Posteriors
from dtlib.scores import FrameScores
from dtlib.search.decoder import Graph
from dtlib.search.fst import Fst
from dtlib.types import Ints

__all__: list[str] = []

_NEGLIGIBLE = 1e-14  # posteriors; most of a large vocabulary's are
_IMPOSSIBLE = -1e30  # in place of minus infinity, which a sum over a lattice cannot take


def _target(example: Example) -> Ints:
    if example.words is None:
        raise InputError("a criterion for CTC needs the target's tokens")
    return example.words - 1


def _alignments(target: Ints, blank: int) -> Fst:
    """State 2i is in the blanks before token i, and state 2i + 1 in that token."""
    said = np.full(2 * len(target) + 1, blank)
    said[1::2] = target
    states = np.arange(len(said))
    skips = states[:-2][said[:-2] != said[2:]]
    source = np.concatenate([states, states[:-1], skips])
    goal = np.concatenate([states, states[1:], skips + 2])
    finals, zeros = np.where(states >= len(said) - 2, 0, np.inf), np.zeros(len(source))
    return Fst.from_arcs(
        0, finals, source, 2 * said[goal] + 1 + (source != goal), zeros, zeros, goal
    )


def _unrolled(fst: Fst, num_frames: int) -> Lattice:
    """The paths of so many frames, for an FST without epsilons or costs."""
    firsts = fst.num_states * np.arange(num_frames)[:, None]
    finals = np.flatnonzero(fst.final_cost == 0) + fst.num_states * num_frames
    source = np.append(firsts + fst.source, finals)
    target = np.append(firsts + fst.num_states + fst.target, np.full(len(finals), FINAL))
    ids, zeros = np.tile(fst.input, num_frames), np.zeros(len(source))
    offsets = np.arange(len(source) + 1).clip(max=len(ids))
    return Lattice.from_arcs(source, target, zeros, zeros, zeros, offsets, ids)


class CtcLikelihood:
    """The log of the sum over the target's alignments: CTC's own objective."""

    def __init__(self, transitions: TransitionModel, blank: int, acoustic_scale: float = 1) -> None:
        self._transitions, self._blank, self.acoustic_scale = transitions, blank, acoustic_scale

    def __call__(self, example: Example, /) -> Outcome:
        scores, target = example.frame_scores(), _target(example)
        nothing = Outcome.without_occupancies(None, scores.num_frames)
        if len(target) + np.sum(target[1:] == target[:-1]) > scores.num_frames:
            return nothing
        graph = Graph(_alignments(target, self._blank), self._transitions)
        try:
            total, num = graph.forward_backward(scores, self.acoustic_scale, _NEGLIGIBLE)
        except UnusableUtteranceError:
            # A model that is sure of other tokens, for long, leaves the range of any float.
            # Sums over a lattice are slower, but are of logarithms.
            lattice = _unrolled(graph.fst, scores.num_frames)
            cells = lattice.cells
            heard = scores.at(cells.frames, self._transitions.pdf[cells.transition_ids])
            scaled = np.maximum(self.acoustic_scale * heard, _IMPOSSIBLE)
            total, posteriors = forward_backward(lattice, cells.sum_over_arcs(scaled))
            num = cells.occupancies(posteriors)
        return replace(nothing, objective=total, numerator=num) if total > _IMPOSSIBLE else nothing


class TokenMmi(LatticeFreeMmi):
    """Lattice-free MMI whose numerator is CTC's, times the target's chance in the denominator.

    That equals the sum over the target's paths through `graph`, and needs no search for them.
    """

    def __init__(
        self, graph: Graph, lm_score: Callable[[Ints], float], blank: int, acoustic_scale: float
    ) -> None:
        super().__init__(
            graph, acoustic_scale=acoustic_scale, min_posterior=_NEGLIGIBLE, cancel=False
        )
        self._lm_score = lm_score
        self._likelihood = CtcLikelihood(graph.transitions, blank, acoustic_scale)

    def _numerator(self, example: Example, scores: FrameScores) -> tuple[float, Posteriors] | None:
        outcome = self._likelihood(example)
        if outcome.objective is None:
            return None
        return outcome.objective + self._lm_score(_target(example)), outcome.numerator
