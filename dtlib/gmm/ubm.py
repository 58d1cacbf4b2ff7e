"""Universal background models: one mixture for all frames, held as a Gmm with one pdf."""

from collections.abc import Callable

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm.ml import MlOptions, estimate, split
from dtlib.gmm.model import Gmm
from dtlib.gmm.stats import GmmStats
from dtlib.native import _kernels
from dtlib.types import Features, Floats, Ints

__all__ = ["cluster_ubm", "select_gaussians", "total_covariance", "train_ubm"]

_BATCH = 2048  # rows that are scored at once
_PASSES_PER_SPLIT = 2


def select_gaussians(ubm: Gmm, features: Features, count: int) -> tuple[Ints, Features]:
    """The best Gaussians and their posteriors among themselves, as (frames, count)."""
    return _kernels.GmmScorer(features, ubm._packed).select(min(count, ubm.num_gaussians))


def total_covariance(ubm: Gmm) -> Floats:
    weights = ubm.weights / ubm.weights.sum()
    centred = ubm.means - weights @ ubm.means
    return np.asarray(np.diag(weights @ ubm.variances) + centred.T * weights @ centred)


def _grown(
    dim: int, size: int, num_iters: int, expect: Callable[[Gmm], GmmStats], options: MlOptions
) -> Gmm:
    """EM from one Gaussian, doubling until there are `size`. Those with too little count go."""
    ubm = Gmm(np.array([0, 1], np.int32), np.ones(1), np.zeros((1, dim)), np.ones((1, dim)))
    for doublings in range((size - 1).bit_length() + 1):
        ubm = split(ubm, np.array([min(size, 1 << doublings)], np.int32), seed=doublings)
        for _ in range(num_iters if 1 << doublings >= size else _PASSES_PER_SPLIT):
            ubm, _ = estimate(ubm, expect(ubm), options)
    return ubm


def train_ubm(frames: Features, size: int, num_iters: int = 5) -> Gmm:
    """Fit up to `size` Gaussians to the frames."""
    options = MlOptions()
    if len(frames) < 2 * options.min_count * size:
        raise InputError(f"{len(frames)} frames are too few for {size} Gaussians")

    def expect(ubm: Gmm) -> GmmStats:
        stats = GmmStats.zeros(ubm)
        for start in range(0, len(frames), _BATCH):
            batch = frames[start : start + _BATCH]
            rows = np.arange(len(batch), dtype=np.int32)
            stats.accumulate(ubm, batch, rows, np.zeros_like(rows), np.ones(len(rows)))
        return stats

    return _grown(frames.shape[1], size, num_iters, expect, options)


def cluster_ubm(gmm: Gmm, pdf_counts: Floats, size: int, num_iters: int = 10) -> Gmm:
    """Merge a model's Gaussians into up to `size`, each joining the one that fits its data best."""
    if len(pdf_counts) != gmm.num_pdfs:
        raise InputError(
            f"there are {len(pdf_counts)} counts but the model has {gmm.num_pdfs} pdfs"
        )
    if not (np.isfinite(pdf_counts).all() and pdf_counts.min() >= 0 and pdf_counts.any()):
        raise InputError("the counts must be finite, not negative, and not all zero")
    parts = GmmStats.drawn_from(gmm, gmm.weights * pdf_counts[gmm.pdf_of_gaussian])
    moments = np.hstack([gmm.means, gmm.variances + gmm.means**2])
    batches = np.array_split(moments, len(moments) // _BATCH + 1)

    def expect(ubm: Gmm) -> GmmStats:
        # Twice the expected log-likelihood of a Gaussian's data is linear in its moments.
        linear = np.hstack([2 * ubm.means / ubm.variances, -1 / ubm.variances]).T
        constant = (np.log(ubm.variances) + ubm.means**2 / ubm.variances).sum(axis=1)
        cluster = np.concatenate([(batch @ linear - constant).argmax(axis=1) for batch in batches])
        stats = GmmStats.zeros(ubm)
        for total, part in zip(vars(stats).values(), vars(parts).values(), strict=True):
            np.add.at(total, cluster, part)
        return stats

    options = MlOptions(min_count=0, variance_tau=0)
    return _grown(gmm.dim, min(size, gmm.num_gaussians), num_iters, expect, options)
