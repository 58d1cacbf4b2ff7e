"""The extended Baum-Welch update (Povey, 2003, chapter 4)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm._narrow import Pair, blocks
from dtlib.gmm.model import Gmm
from dtlib.gmm.stats import GmmStats
from dtlib.types import Bools, Floats

__all__ = ["EbwResult", "ebw_update", "ebw_weights", "smallest_safe_d", "smoothed_to_ml"]

_WEIGHT_ITERATIONS = 50
_MIN_WEIGHT = 1e-5
_MIN_COUNT_FOR_WEIGHTS = 10.0  # of a pdf, when no smoothing steadies its weights


@dataclass(frozen=True, eq=False)
class EbwResult:
    gmm: Gmm
    updated: Bools  # (gaussians,) those that had statistics
    at_bound: Bools  # (gaussians,) those whose D came from the bound, not from E and tau


def smallest_safe_d(gmm: Gmm, difference: GmmStats) -> Floats:
    """For each Gaussian, the D beyond which every updated variance is positive.

    With count g, and sums X and S taken about the old mean, the new variance is positive beyond
    the larger root of var * D^2 + (S + g * var) * D + (S * g - X^2).
    """
    g = difference.count[:, None]
    x = difference.sum - g * gmm.means
    s = difference.sum_sq - (difference.sum + x) * gmm.means
    # The discriminant as a sum of squares, which rounding cannot make negative.
    root = np.sqrt((s - g * gmm.variances) ** 2 + 4 * gmm.variances * x**2)
    roots = (root - s - g * gmm.variances) / (2 * gmm.variances)
    return np.asarray(roots.max(axis=1))


def smoothed_to_ml(num: GmmStats, ml: GmmStats, tau: float) -> GmmStats:
    """I-smoothing: the numerator with `tau` more frames at each Gaussian's ML estimate."""
    return num + ml.scaled(tau / np.where(ml.count > 0, ml.count, np.inf))


def ebw_weights(gmm: Gmm, num_count: Floats, den_count: Floats, tau: float = 10.0) -> Floats:
    """New mixture weights (eq. 4.34 and 4.35), with `tau` counts of the old ones as a prior."""
    pdf = gmm.pdf_of_gaussian
    num = num_count + tau * gmm.weights
    pull = den_count / np.maximum(gmm.weights, np.finfo(np.float32).tiny)
    k = np.maximum.reduceat(pull, gmm.offsets[:-1])[pdf] - pull
    enough = gmm.sum_by_pdf(num) > 0
    if tau == 0:
        enough &= gmm.sum_by_pdf(num_count + den_count) >= _MIN_COUNT_FOR_WEIGHTS
    num, k = np.where(enough[pdf], num, gmm.weights), np.where(enough[pdf], k, 0)
    weights = gmm.weights
    for _ in range(_WEIGHT_ITERATIONS):
        weights = gmm.normalised(num + k * weights)
    return gmm.normalised(np.maximum(weights, _MIN_WEIGHT))


def ebw_update(
    gmm: Gmm,
    num: GmmStats,
    den: GmmStats,
    *,
    e: float = 2.0,
    tau: float = 0.0,
    weight_tau: float = 10.0,
    flags: str = "mvw",
    ml: GmmStats | None = None,
    ml_tau: float = 0.0,
    step_size: float = 1.0,
) -> EbwResult:
    """Move each Gaussian towards its numerator data and away from its denominator data.

    `tau` smooths towards the present model, and `ml_tau` towards the estimate from `ml`. `flags`
    chooses among means, variances and weights. `step_size` divides E and `tau`, and below one it
    also raises the bound on D and shortens the move of the weights.
    """
    smoothing = None if ml is None else (ml, ml_tau)
    return _update(gmm, num, den, smoothing, e, tau, weight_tau, flags, step_size)


def _update(
    gmm: Gmm,
    num: GmmStats,
    den: GmmStats,
    smoothing: tuple[GmmStats, float] | None,
    e: float,
    tau: float,
    weight_tau: float,
    flags: str,
    step_size: float,
    into: Pair | None = None,
) -> EbwResult:
    """The result goes `into` matrices as a file holds them, if given. They may be the old ones."""
    if set(flags) - set("mvw"):
        raise InputError(f"the update flags '{flags}' may hold only m, v and w")
    weights = ebw_weights(gmm, num.count, den.count, weight_tau) if "w" in flags else gmm.weights
    caution = max(1.0, 1 / step_size)
    weights = weights + (1 - 1 / caution) * (gmm.weights - weights)
    result: Any = into or np.empty((2, *gmm._shape))
    updated, at_bound = np.empty((2, gmm.num_gaussians), np.bool_)
    for rows in blocks(gmm.num_gaussians):
        block, positive = gmm._block(rows), _rows(num, rows)
        if smoothing is not None:
            positive = smoothed_to_ml(positive, _rows(smoothing[0], rows), smoothing[1])
        means, variances, updated[rows], at_bound[rows] = _ebw_gaussians(
            block, positive, _rows(den, rows), e, tau, flags, step_size
        )
        result[0][rows], result[1][rows] = (
            Gmm._narrowed(means, variances) if into else (means, variances)
        )
    if into:
        return EbwResult(Gmm._of_stored(gmm.offsets, weights, into), updated, at_bound)
    return EbwResult(Gmm(gmm.offsets, weights, *result), updated, at_bound)


def _rows(stats: GmmStats, rows: slice) -> GmmStats:
    return GmmStats(stats.count[rows], *stats._wide(rows))


def _ebw_gaussians(
    gmm: Gmm, num: GmmStats, den: GmmStats, e: float, tau: float, flags: str, step_size: float
) -> tuple[Floats, Floats, Bools, Bools]:
    """The new means and variances; which Gaussians were updated, and which with D at its bound."""
    caution, difference = max(1.0, 1 / step_size), num - den
    # The numerator's own count steadies a Gaussian as D does, so it too must grow with caution.
    steadying = (caution - 1) * np.maximum(difference.count, 0)
    wanted = steadying + (e * den.count + tau) / step_size
    # Twice the bound, because at the bound a variance is exactly zero.
    bound = 2 * caution * (smallest_safe_d(gmm, difference) if "v" in flags else -difference.count)
    total = difference + GmmStats.drawn_from(gmm, np.maximum(wanted, bound))
    means, variances = total.moments()
    # Unsmoothed statistics of a single frame have no spread, and D = 0 is then on the bound.
    updated = ((num.count != 0) | (den.count != 0)) & (total.count > 0)
    if "v" in flags:
        updated &= (variances > 1e-6 * gmm.variances).all(axis=1)
    if "m" not in flags:
        variances, means = variances + (means - gmm.means) ** 2, gmm.means.copy()
    means[~updated] = gmm.means[~updated]
    stays = ~updated | ("v" not in flags)
    variances[stays] = gmm.variances[stays]
    return means, variances, updated, updated & (bound > wanted)
