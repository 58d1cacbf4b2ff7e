"""First models: a flat start, and single Gaussians for the leaves of a new tree."""

from collections.abc import Collection

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.hmm.alignments import phone_edges
from dtlib.hmm.clustering import ContextStats, transitions_for
from dtlib.hmm.topology import Topology
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Tree
from dtlib.types import Features, Floats, Ints

__all__ = ["ContextAccumulator", "frame_sums", "single_gaussians"]

_VARIANCE_FLOOR = 0.01  # as a share of the variance of all frames


def frame_sums(features: Features) -> Floats:
    """For each frame: one, its values, and their squares."""
    values = features.astype(np.float64)
    return np.column_stack([np.ones(len(values)), values, values**2])


def _moments(sums: Floats) -> tuple[Floats, Floats]:
    means, squares = np.split(sums[..., 1:] / sums[..., :1], 2, axis=-1)
    return means, np.maximum(squares - means**2, 1e-10)


def single_gaussians(tree: Tree, topology: Topology, pdf_sums: Floats) -> GmmModel:
    """A Gaussian for each row of sums. A pdf with no frames gets that of all frames."""
    total = pdf_sums.sum(axis=0)
    means, variances = _moments(np.where(pdf_sums[:, :1] > 1, pdf_sums, total))
    variances = np.maximum(variances, _VARIANCE_FLOOR * _moments(total)[1])
    gmm = Gmm(np.arange(len(means) + 1, dtype=np.int32), np.ones(len(means)), means, variances)
    return GmmModel(transitions_for(tree, topology), gmm)


class ContextAccumulator:
    """Sums the frames of each pdf class of each phone in each context."""

    def __init__(
        self, transitions: TransitionModel, width: int, centre: int, no_context: Collection[int]
    ) -> None:
        self._transitions, self._width, self._centre = transitions, width, centre
        self._no_context = transitions.is_phone_in(no_context)
        hmms = transitions.topology.hmms
        classes = [hmms[phone][state].pdf_class for phone, state, *_ in transitions.states.tolist()]
        self._pdf_class = np.array(classes, np.int32)[transitions.state]
        self._sums: dict[tuple[int, ...], Floats] = {}

    def add(self, features: Features, alignment: Ints) -> None:
        transitions, centre = self._transitions, self._centre
        edges = phone_edges(alignment, transitions)
        first_ids = alignment[edges[:-1]]
        phones = np.pad(transitions.phone[first_ids], (centre, self._width - 1 - centre))
        windows = np.lib.stride_tricks.sliding_window_view(phones, self._width)
        windows = windows * (
            ~self._no_context[first_ids, None] | (np.arange(self._width) == centre)
        )
        runs = np.union1d(edges[:-1], np.flatnonzero(np.diff(transitions.state[alignment])) + 1)
        phone_of_run = np.searchsorted(edges, runs, "right") - 1
        events = np.column_stack([windows[phone_of_run], self._pdf_class[alignment[runs]]])
        if self._sums and (dim := len(next(iter(self._sums.values()))) // 2) != features.shape[1]:
            raise InputError(f"found dimension {features.shape[1]} after {dim}")
        run_sums = np.add.reduceat(frame_sums(features), runs)
        for event, sums in zip(map(tuple, events.tolist()), run_sums, strict=True):
            self._sums[event] = self._sums.get(event, 0.0) + sums

    def stats(self) -> ContextStats:
        if not self._sums:
            raise InputError("there are no frames to grow a tree from")
        events = sorted(self._sums)
        sums = np.array([self._sums[event] for event in events])
        floor = _VARIANCE_FLOOR * _moments(sums.sum(axis=0))[1]
        return ContextStats(self._centre, np.array(events, np.int32), sums, floor)
