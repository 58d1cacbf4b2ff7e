"""Minimising the word errors themselves, by exact searches along one weight at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from dtlib.dlm.base import Setting, TrainingSet, choices
from dtlib.dlm.candidates import Lists
from dtlib.types import Floats, Ints

__all__ = ["LineSearch", "best_step", "error_changes"]

_EPOCHS = (1, 2, 3)


def error_changes(data: Lists, scores: Floats, slopes: Floats) -> tuple[Floats, Ints]:
    """The steps at which a list's best under scores + step * slopes changes, and the errors added.

    All lists walk along the upper envelopes of their lines together, from the left.
    """
    lists = np.flatnonzero(data.sums(np.abs(slopes)))
    starts, sizes = data.starts[lists], np.diff(data.starts)[lists]
    # A short list is padded with copies of its last hypothesis.
    rows = starts[:, None] + np.minimum(np.arange(sizes.max(initial=1)), sizes[:, None] - 1)
    flattest = slopes[rows] == slopes[rows].min(axis=1, keepdims=True)
    top = rows[np.arange(len(rows)), np.where(flattest, scores[rows], -np.inf).argmax(axis=1)]
    steps, changes = [np.zeros(0)], [np.zeros(0, np.int32)]
    while len(rows):
        gain, lead = slopes[rows] - slopes[top, None], scores[top, None] - scores[rows]
        crossings = np.divide(lead, gain, out=np.full(rows.shape, np.inf), where=gain > 0)
        going = np.flatnonzero((gain > 0).any(axis=1))
        nearest = crossings[going].argmin(axis=1)
        steps.append(crossings[going, nearest])
        changes.append(data.excess[rows[going, nearest]] - data.excess[top[going]])
        rows, top = rows[going], rows[going, nearest]
    return np.concatenate(steps), np.concatenate(changes)


def best_step(steps: Floats, changes: Ints) -> float:
    """The middle of the nearest interval with the fewest errors, or 0 if that gains nothing."""
    edges, which = np.unique(steps.round(9), return_inverse=True)
    if not len(edges):
        return 0.0
    errors = np.r_[0, np.bincount(which, changes).cumsum()]
    middles = np.r_[edges[0] - 1, (edges[:-1] + edges[1:]) / 2, edges[-1] + 1]
    if 0 not in edges and errors[np.searchsorted(edges, 0)] == errors.min():
        return 0.0
    return float(min(middles[errors == errors.min()], key=abs))


@dataclass(frozen=True)
class LineSearch:
    """Searches the weights of the dense features and of the `counts` others that vary most."""

    counts: int
    takes_lattices = False

    def settings(self, data: TrainingSet, fixed: Setting) -> list[Setting]:
        # Only the ratios of the weights matter, so there is no first-pass weight to choose.
        weight = fixed.first_pass_weight or 1 / float(data.units[0])
        return [Setting(weight, epochs=epochs) for epochs in choices(fixed.epochs, _EPOCHS)]

    def fit(self, data: TrainingSet, settings: Sequence[Setting]) -> Iterator[Floats]:
        parts, dense = cast(Sequence[Lists], data.parts), len(data.units)
        varied = dense + np.argsort(-data.squares[dense:], kind="stable")[: self.counts]
        columns = np.r_[1:dense, varied]
        matrices = [part.features[:, columns].tocsc() for part in parts]
        weights = data.first_pass_only(settings[0].first_pass_weight or 1.0)
        scores = [part.features @ weights for part in parts]
        wanted = [setting.epochs or 1 for setting in settings]
        for epoch in range(1, max(wanted) + 1):
            for position, column in enumerate(columns):
                slopes = [matrix[:, [position]].toarray().ravel() for matrix in matrices]
                found = zip(*map(error_changes, parts, scores, slopes), strict=True)
                step = best_step(*map(np.concatenate, found))
                weights[column] += step
                scores = [old + step * slope for old, slope in zip(scores, slopes, strict=True)]
            if epoch in wanted:
                yield weights.copy()
