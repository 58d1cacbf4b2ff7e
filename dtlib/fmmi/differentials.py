"""An objective's derivative by the features: directly, and through the model that follows them.

As in the criteria's occupancies, the acoustic scale is left out.
"""

import numpy as np

from dtlib.gmm.model import Gmm, GmmModel
from dtlib.gmm.stats import GmmStats
from dtlib.native import _kernels
from dtlib.posteriors import Posteriors
from dtlib.types import Bools, Features, Floats, Ints

__all__ = ["MIN_COUNT", "MIN_VARIANCE", "Differentials", "model_derivative", "reestimate"]

MIN_COUNT = 10.0
"""A Gaussian with no more frames than this does not follow the features."""
MIN_VARIANCE = 1e-3


def _estimates(ml: GmmStats, min_count: float) -> tuple[Bools, Floats, Floats]:
    """Which Gaussians can be estimated, as a column, with harmless values for the others."""
    means, variances = ml.moments()
    usable = ((ml.count > min_count) & (variances > 0).all(axis=1))[:, None]
    return usable, means, np.where(usable, variances, 1)


def reestimate(
    gmm: Gmm,
    old: GmmStats,
    new: GmmStats,
    min_count: float = MIN_COUNT,
    min_variance: float = MIN_VARIANCE,
) -> Gmm:
    """Shift each mean and scale each variance as its ML estimate went from `old` to `new`.

    For a model at its ML estimate this is ML re-estimation; any other keeps what it has learnt.
    """
    had_enough, old_means, old_variances = _estimates(old, min_count)
    has_enough, new_means, new_variances = _estimates(new, min_count)
    moves = had_enough & has_enough
    means = np.where(moves, gmm.means + new_means - old_means, gmm.means)
    scaled = np.maximum(gmm.variances * new_variances / old_variances, min_variance)
    return Gmm(gmm.offsets, gmm.weights, means, np.where(moves, scaled, gmm.variances))


def model_derivative(
    gmm: Gmm,
    difference: GmmStats,
    ml: GmmStats,
    min_count: float = MIN_COUNT,
    min_variance: float = MIN_VARIANCE,
) -> GmmStats:
    """The derivative by the ML sums, through `reestimate`. `difference` is num minus den."""
    mean, variance, count = gmm.means, gmm.variances, difference.count[:, None]
    by_mean = (difference.sum - count * mean) / variance
    spread = difference.sum_sq - 2 * mean * difference.sum + count * mean**2
    by_log_variance = (spread / variance - count) / 2

    usable, ml_mean, ml_variance = _estimates(ml, min_count)
    by_ml_variance = np.where(variance > 1.01 * min_variance, by_log_variance / ml_variance, 0)
    per_frame = usable / np.where(usable, ml.count[:, None], 1)
    by_sum = by_mean - 2 * ml_mean * by_ml_variance
    return GmmStats(np.zeros(len(count)), per_frame * by_sum, per_frame * by_ml_variance)


class Differentials:
    """Each is a sum over Gaussians of an occupancy times a linear function of the frame."""

    def __init__(self, model: GmmModel, derivative: GmmStats | None = None) -> None:
        self._model, gmm = model, model.gmm
        self._direct = np.array([gmm.means / gmm.variances, -1 / gmm.variances], np.float32)
        self._indirect = None
        if derivative is not None:
            self._indirect = np.array([derivative.sum, 2 * derivative.sum_sq], np.float32)

    def __call__(
        self, features: Features, occupancies: Posteriors, alignment: Ints
    ) -> tuple[Features, Features | None]:
        """The direct differential and, given a model derivative, the indirect one.

        The first comes from numerator minus denominator; the second from the alignment, since that
        is what the ML statistics come from, whatever the criterion.
        """
        scorer = _kernels.GmmScorer(features, self._model.gmm._packed)

        def summed(weights: Posteriors, lines: Features) -> Features:
            pdfs = self._model.transitions.pdf[weights.labels]
            return scorer.sum_lines(weights.frames, pdfs, weights.weights, lines[0], lines[1])

        direct = summed(occupancies, self._direct)
        if self._indirect is None:
            return direct, None
        return direct, summed(Posteriors.of_alignment(alignment), self._indirect)
