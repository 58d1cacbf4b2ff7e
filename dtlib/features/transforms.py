"""The steps between stored features and a model's: CMVN, deltas, splicing, linear transforms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.native import _kernels
from dtlib.types import Features, Floats

__all__ = ["Normaliser", "add_deltas", "cmvn_stats", "splice", "transform"]


def cmvn_stats(features: Features) -> Floats:
    """Kaldi's (2, dim + 1) layout: the sums and the count, then the sums of squares."""
    stats = np.zeros((2, features.shape[1] + 1))
    stats[0] = *features.sum(axis=0, dtype=np.float64), len(features)
    stats[1, :-1] = np.square(features, dtype=np.float64).sum(axis=0)
    return stats


@dataclass(frozen=True, eq=False)
class Normaliser:
    """Removes a speaker's mean and, if it has a scale, variance."""

    mean: Features
    scale: Features | None = None

    @classmethod
    def from_stats(
        cls, stats: NDArray[np.floating], *, variances: bool = False, skip_dims: Sequence[int] = ()
    ) -> Normaliser:
        dim = stats.shape[1] - 1
        if len(stats) < 1 + variances or dim < 1 or not all(0 <= d < dim for d in skip_dims):
            raise InputError(f"CMVN statistics of size {stats.shape} do not suit the CMVN options")
        if not (stats[0, -1] >= 1 and np.isfinite(stats).all()):
            raise UnusableUtteranceError("the CMVN statistics are empty or not finite")
        moments = stats[:, :-1].astype(np.float64) / stats[0, -1]
        if skip_dims:
            moments[:, list(skip_dims)] = [[0], [1]][: len(stats)]
        mean = moments[0].astype(np.float32)
        if not variances:
            return cls(mean)
        variance = np.maximum(moments[1] - moments[0] ** 2, 1e-20)
        return cls(mean, (variance**-0.5).astype(np.float32))

    def __call__(self, features: Features) -> Features:
        if features.shape[1] != len(self.mean):
            raise InputError(
                f"the features have dimension {features.shape[1]} "
                f"but the CMVN statistics have {len(self.mean)}"
            )
        if features.dtype == self.mean.dtype == np.float32:
            centred = _kernels.subtract_row(features, self.mean)  # NumPy is slow on short rows
        else:
            centred = features - self.mean
        return centred if self.scale is None else centred * self.scale


@cache
def _delta_filters(order: int, window: int) -> Features:
    slope = np.arange(-window, window + 1.0)
    filters = [np.ones(1)]
    for _ in range(order):
        filters.append(np.convolve(filters[-1], slope / (slope @ slope)))
    return np.array([np.pad(f, order * window - len(f) // 2) for f in filters], np.float32)


def add_deltas(features: Features, order: int = 2, window: int = 2) -> Features:
    """Append regression slopes over `window` frames each side, the slopes of those, and so on."""
    return _kernels.filter_frames(features, _delta_filters(order, window))


def splice(features: Features, left: int, right: int) -> Features:
    """Each frame between its neighbours; the first and last frames repeat at the edges."""
    rows = np.arange(len(features))[:, None] + np.arange(-left, right + 1)
    width = (left + 1 + right) * features.shape[1]
    return features.take(rows, axis=0, mode="clip").reshape(len(features), width)


def transform(features: Features, matrix: NDArray[np.floating]) -> Features:
    """Apply a linear transform, or an affine one if it has one more column."""
    dim = features.shape[1]
    if matrix.shape[1] not in (dim, dim + 1):
        raise InputError(
            f"the features have dimension {dim} but the transform has {matrix.shape[1]} columns"
        )
    single = matrix.astype(np.float32, copy=False)
    result = features @ single[:, :dim].T
    return result + single[:, dim] if matrix.shape[1] > dim else result
