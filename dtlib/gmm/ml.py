"""Maximum-likelihood estimation: the M step, and growing the mixtures."""

import heapq
from copy import copy
from dataclasses import dataclass

import numpy as np

from dtlib.gmm.model import Gmm, GmmModel
from dtlib.gmm.stats import GmmStats, ModelStats
from dtlib.hmm.transitions import TransitionModel
from dtlib.types import Floats, Ints

__all__ = [
    "MlOptions",
    "allot_gaussians",
    "estimate",
    "merged",
    "ml_update",
    "split",
    "split_with_origins",
    "update_transitions",
]

_SPLIT_DISTANCE = 0.2  # standard deviations that each half moves
_TRANSITION_FLOOR = 0.01
_MIN_TRANSITION_COUNT = 5.0


@dataclass(frozen=True)
class MlOptions:
    min_count: float = 10.0  # a Gaussian with fewer frames is removed
    variance_floor: float = 0.01  # as a share of the variance of all frames
    variance_tau: float = 10.0  # frames of its pdf's average variance that each variance gets
    power: float = 0.25  # a pdf's share of the Gaussians is its count to this power
    remove_low_count_gaussians: bool = True  # if not, they stay as they were


def estimate(gmm: Gmm, stats: GmmStats, options: MlOptions) -> tuple[Gmm, Floats]:
    """The re-estimated mixtures, and the counts of their Gaussians.

    A pdf with no Gaussian of enough count keeps its largest as it was.
    """
    pdf, count = gmm.pdf_of_gaussian, stats.count
    means, variances = stats.moments()
    total = max(count.sum(), 1e-10)
    overall = stats.sum_sq.sum(axis=0) / total - (stats.sum.sum(axis=0) / total) ** 2
    average = gmm.sum_by_pdf(count[:, None] * variances)
    average /= np.maximum(gmm.sum_by_pdf(count), 1e-10)[:, None]
    trust = (count / (count + options.variance_tau + 1e-10))[:, None]
    variances *= trust
    variances += (1 - trust) * average[pdf]
    np.maximum(variances, np.maximum(options.variance_floor * overall, 1e-10), out=variances)

    enough = (count >= options.min_count) & (count > 0)
    kept = enough | (not options.remove_low_count_gaussians)
    kept[np.lexsort((count, pdf))[gmm.offsets[1:] - 1]] = True
    means[~enough], variances[~enough] = gmm.means[~enough], gmm.variances[~enough]
    if not kept.all():
        means, variances = means[kept], variances[kept]
    offsets = np.searchsorted(pdf[kept], np.arange(gmm.num_pdfs + 1)).astype(np.int32)
    weights = np.maximum(count[kept], 1e-10)
    weights /= np.add.reduceat(weights, offsets[:-1])[pdf[kept]]
    return Gmm(offsets, weights, means, variances), count[kept]


def allot_gaussians(counts: Floats, sizes: Ints, total: int, options: MlOptions) -> Ints:
    """Grow the pdfs' `sizes` to `total` in all, as far as their `counts` of frames allow."""
    grown, claims, frames = sizes.tolist(), (counts**options.power).tolist(), counts.tolist()
    queue = [(-claims[pdf] / size, pdf) for pdf, size in enumerate(grown)]
    heapq.heapify(queue)
    left = total - sum(grown)
    while queue and left > 0:
        _, pdf = heapq.heappop(queue)
        if frames[pdf] >= (grown[pdf] + 1) * 2 * options.min_count:
            grown[pdf] += 1
            left -= 1
            heapq.heappush(queue, (-claims[pdf] / grown[pdf], pdf))
    return np.array(grown, np.int32)


def split(gmm: Gmm, sizes: Ints, seed: int = 0) -> Gmm:
    """Split each pdf's heaviest Gaussian until it has its size."""
    return split_with_origins(gmm, sizes, seed)[0]


def split_with_origins(gmm: Gmm, sizes: Ints, seed: int = 0) -> tuple[Gmm, Ints]:
    """Split, and tell for each new Gaussian the old one that it came from."""
    offsets = np.insert(np.cumsum(sizes, dtype=np.int32), 0, 0)
    rows = np.arange(gmm.num_gaussians) + (offsets - gmm.offsets)[gmm.pdf_of_gaussian]
    weights, (means, variances) = np.zeros(offsets[-1]), np.zeros((2, offsets[-1], gmm.dim))
    weights[rows], means[rows], variances[rows] = gmm.weights, gmm.means, gmm.variances
    origins = np.zeros(offsets[-1], np.int32)
    origins[rows] = np.arange(gmm.num_gaussians)
    # All the pdfs that grow get their first new Gaussian, then their second, and so on.
    old_sizes, growth = gmm.sizes, sizes - gmm.sizes
    noise = np.random.default_rng(seed).standard_normal((growth.sum(), gmm.dim))
    first_noise = np.cumsum(growth) - growth
    for turn in range(growth.max()):
        pdfs = np.flatnonzero(growth > turn)
        first, new = offsets[pdfs], offsets[pdfs] + old_sizes[pdfs] + turn
        own = np.minimum(first[:, None] + np.arange((new - first).max()), new[:, None])
        old = first + weights[own].argmax(axis=1)
        shift = _SPLIT_DISTANCE * np.sqrt(variances[old]) * noise[first_noise[pdfs] + turn]
        weights[old] = weights[new] = weights[old] / 2
        means[new], means[old] = means[old] + shift, means[old] - shift
        variances[new], origins[new] = variances[old], origins[old]
    return Gmm(offsets, weights, means, variances), origins


def merged(gmm: Gmm) -> Gmm:
    """One Gaussian for each pdf, with the mean and variance of its mixture."""
    parts = GmmStats.drawn_from(gmm, gmm.weights)
    means, variances = GmmStats(*map(gmm.sum_by_pdf, vars(parts).values())).moments()
    return Gmm(np.arange(gmm.num_pdfs + 1, dtype=np.int32), np.ones(gmm.num_pdfs), means, variances)


def update_transitions(transitions: TransitionModel, counts: Floats) -> TransitionModel:
    state = transitions.state[1:]
    totals = np.bincount(state, counts[1:])[state]
    floored = np.maximum(counts[1:] / np.maximum(totals, 1e-10), _TRANSITION_FLOOR)
    estimates = np.log(floored / np.bincount(state, floored)[state])
    log_probs = transitions.log_probs.copy()
    log_probs[1:] = np.where(totals >= _MIN_TRANSITION_COUNT, estimates, log_probs[1:])
    updated = copy(transitions)
    updated.log_probs = log_probs
    return updated


def ml_update(model: GmmModel, stats: ModelStats, options: MlOptions, mix_up: int = 0) -> GmmModel:
    """Re-estimate everything, then split up to `mix_up` Gaussians in all."""
    gmm, counts = estimate(model.gmm, stats.gaussians, options)
    if mix_up > gmm.num_gaussians:
        sizes = allot_gaussians(gmm.sum_by_pdf(counts), gmm.sizes, mix_up, options)
        gmm = split(gmm, sizes, seed=gmm.num_gaussians)
    return GmmModel(update_transitions(model.transitions, stats.transitions), gmm)
