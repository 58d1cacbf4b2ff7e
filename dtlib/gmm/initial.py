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
from dtlib.native import _kernels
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
        self._rows: dict[bytes, int] = {}  # of the sums, by event
        self._sums = np.zeros((0, 0))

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
        if self._rows and (dim := self._sums.shape[1] // 2) != features.shape[1]:
            raise InputError(f"found dimension {features.shape[1]} after {dim}")
        keys = np.ascontiguousarray(events, np.int32).view(f"V{4 * events.shape[1]}").ravel()
        rows = [self._rows.setdefault(key, len(self._rows)) for key in keys.tolist()]
        if len(self._rows) > len(self._sums):  # in place, so that they are never held twice
            shape = len(self._rows) * 9 // 8, 1 + 2 * features.shape[1]
            self._sums.resize(shape, refcheck=False)
        of_frame = np.repeat(np.array(rows, np.int32), np.diff(runs, append=len(alignment)))
        _kernels.add_frames(features, of_frame, self._sums)

    def stats(self) -> ContextStats:
        return self._sorted(self._sums[: len(self._rows)].copy())

    def _finish(self) -> ContextStats:
        """The same without a copy, leaving nothing here."""
        stats = self._sorted(self._sums[: len(self._rows)])
        self._rows, self._sums = {}, np.zeros((0, 0))
        return stats

    def _sorted(self, sums: Floats) -> ContextStats:
        if not self._rows:
            raise InputError("there are no frames to grow a tree from")
        events = np.frombuffer(b"".join(self._rows), np.int32).reshape(len(sums), -1)
        order = np.lexsort(events.T[::-1])
        for first in range(0, sums.shape[1], 8):
            sums[:, first : first + 8] = sums[order, first : first + 8]
        floor = _VARIANCE_FLOOR * _moments(sums.sum(axis=0))[1]
        return ContextStats(self._centre, events[order], sums, floor)
