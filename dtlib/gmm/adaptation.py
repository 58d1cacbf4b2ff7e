"""Linear transforms of the features that suit a diagonal GMM best: fMLLR and MLLT (Gales, 1998).

Both maximise  count * log|det A| + sum over rows i of (w_i . k_i - w_i' G_i w_i / 2),  where W is A
or, for fMLLR, A with one more column for the offset.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError
from dtlib.gmm.model import Gmm
from dtlib.gmm.stats import GmmStats
from dtlib.native import _kernels, simd
from dtlib.types import Features, Floats, Ints

__all__ = [
    "FmllrAccumulator",
    "TransformStats",
    "TwoFeatureStats",
    "best_transforms",
    "mllt_stats",
    "rotated",
]

UPDATE_TYPES = ("full", "diag", "offset", "none")
_SWEEPS = 20


def _weighted_scatters(weights: NDArray[np.floating], rows: NDArray[np.floating]) -> Floats:
    """For each column i of `weights`, the sum over rows x of weight * x x'."""
    size = rows.shape[1]
    if weights.dtype == rows.dtype == np.float32:
        flat = _kernels.weighted_scatters(weights, rows, simd.instructions())
        return flat.reshape(-1, size, size)
    return np.array([(rows.T * column) @ rows for column in weights.T], np.float64)


def _with_ones(rows: NDArray[np.floating]) -> NDArray[np.floating]:
    return np.column_stack([rows, np.ones(len(rows), rows.dtype)])


def _side_by_side(gmm: Gmm, dim: int) -> Gmm:
    """A GMM on longer frames, whose further `dim` values do not affect its posteriors."""
    shape = gmm.num_gaussians, dim
    means, variances = (
        np.hstack([gmm.means, np.zeros(shape)]),
        np.hstack([gmm.variances, np.full(shape, 1e8)]),
    )
    return Gmm(gmm.offsets, gmm.weights, means, variances)


class TwoFeatureStats:
    """Sums of one kind of features, shared among the Gaussians as `gmm` shares another kind."""

    def __init__(self, gmm: Gmm) -> None:
        self._dim, self._both = gmm.dim, _side_by_side(gmm, gmm.dim)
        self._stats = GmmStats.zeros(self._both)

    def add(self, scored: Features, summed: Features, pdfs: Ints) -> None:
        frames = np.arange(len(pdfs), dtype=np.int32)
        self._stats.accumulate(
            self._both, np.hstack([scored, summed]), frames, pdfs, np.ones(len(pdfs))
        )

    def result(self) -> GmmStats:
        found = self._stats
        return GmmStats(found.count, found.sum[:, self._dim :], found.sum_sq[:, self._dim :])


@dataclass(frozen=True, eq=False)
class TransformStats:
    count: float
    k: Floats  # (dim, columns)
    g: Floats  # (dim, columns, columns)

    def __add__(self, other: TransformStats) -> TransformStats:
        return TransformStats(self.count + other.count, self.k + other.k, self.g + other.g)

    @classmethod
    def drawn_from(cls, gmm: Gmm, counts: Floats) -> TransformStats:
        """Of frames that fit the model exactly, and so are best left as they are."""
        weights, means = counts[:, None] / gmm.variances, _with_ones(gmm.means)
        g = _weighted_scatters(weights, means)
        diagonal = np.arange(gmm.dim)
        g[:, diagonal, diagonal] += weights.T @ gmm.variances
        return cls(float(counts.sum()), (weights * gmm.means).T @ means, g)

    def objective(self, transform: Floats) -> float:
        quadratic = np.einsum("ij,ijk,ik->", transform, self.g, transform)
        determinant = np.linalg.slogdet(transform[:, : len(transform)])[1]
        return float(self.count * determinant + (transform * self.k).sum() - quadratic / 2)


class FmllrAccumulator:
    """Statistics for moving features towards `gmm`.

    `scorer` shares the frames among the Gaussians. It is `gmm` unless that needs adapted features.
    """

    def __init__(self, gmm: Gmm, scorer: Gmm | None = None) -> None:
        self._scorer = scorer or gmm
        if not np.array_equal(gmm.offsets, self._scorer.offsets):
            raise InputError("the two models do not have the same Gaussians")
        self._precisions = (1 / gmm.variances).astype(np.float32)
        self._pulls = (gmm.means / gmm.variances).astype(np.float32)
        self._zeros = np.zeros_like(self._pulls)

    def __call__(
        self, features: Features, scored: Features, frames: Ints, pdfs: Ints, weights: Floats
    ) -> TransformStats:
        """Of `features`, with weighted (frame, pdf) pairs. `scored` is what the scorer sees."""
        scorer = _kernels.GmmScorer(scored, self._scorer._packed)
        precisions = scorer.sum_lines(frames, pdfs, weights, self._precisions, self._zeros)
        pulls = scorer.sum_lines(frames, pdfs, weights, self._pulls, self._zeros)
        used = np.flatnonzero(np.bincount(frames[weights != 0]))
        rows = _with_ones(features[used])
        k = pulls[used].T.astype(np.float64) @ rows
        return TransformStats(float(weights.sum()), k, _weighted_scatters(precisions[used], rows))


def mllt_stats(gmm: Gmm, fmllr: TransformStats, sums: GmmStats) -> TransformStats:
    """For a transform that moves the means too, from the same frames' fMLLR and ML statistics."""
    dim, precisions = gmm.dim, 1 / gmm.variances
    # The sum of (x - mean)(x - mean)' is that of x x', less this and its transpose.
    halves = sums.sum - sums.count[:, None] * gmm.means / 2
    cross = np.array([(halves * column[:, None]).T @ gmm.means for column in precisions.T])
    g = fmllr.g[:, :dim, :dim] - cross - cross.transpose(0, 2, 1)
    return TransformStats(fmllr.count, np.zeros((dim, dim)), g)


def rotated(gmm: Gmm, transform: Floats) -> Gmm:
    """The model for features that an MLLT has transformed. Its variances stay."""
    return replace(gmm, means=gmm.means @ transform.T)


def best_transforms(stats: Sequence[TransformStats], update: str = "full") -> Floats:
    """A transform for each set of statistics, all at once; one row at a time, from the identity.

    `update` is full, diag (a scale and an offset in each dimension) or offset.
    """
    counts = np.array([each.count for each in stats])
    k, g = np.array([each.k for each in stats]), np.array([each.g for each in stats])
    dim, columns = k.shape[1:]
    rows = np.arange(dim)
    result = np.tile(np.eye(dim, columns), (len(stats), 1, 1))
    if update == "offset":
        result[:, :, -1] = (k[:, :, -1] - g[:, rows, rows, -1]) / g[:, :, -1, -1]
        return result
    if update == "diag":  # cut each other value off from the row's own and from the offset
        free = np.eye(dim, columns, dtype=bool) | (np.arange(columns) == dim)
        k, g = k * free, g * (free[:, :, None] & free[:, None, :] | np.eye(columns, dtype=bool))
    inverse_g = np.linalg.inv(g)
    pulled = np.einsum("sijk,sik->sij", inverse_g, k)
    for _ in range(_SWEEPS if update == "full" else 1):
        inverse = np.linalg.inv(result[:, :, :dim])
        for i in rows:
            # The determinant is linear in the row, along this column of the inverse.
            cofactors = inverse[:, :, i].copy()
            direction = (inverse_g[:, i, :, :dim] @ cofactors[:, :, None])[:, :, 0]
            a, b = (np.sum(cofactors * x[:, :dim], axis=1) for x in (direction, pulled[:, i]))
            # Of the two roots of a s^2 + b s = count, the one with the larger objective.
            scale = 2 * counts / (b + np.where(b < 0, -1, 1) * np.sqrt(b**2 + 4 * a * counts))
            row = scale[:, None] * direction + pulled[:, i]
            change = (row - result[:, i])[:, None, :dim] @ inverse
            inverse -= cofactors[:, :, None] * change / (1 + change[:, :, i, None])
            result[:, i] = row
    return result
