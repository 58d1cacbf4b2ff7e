"""Making mixtures smaller, by adding up the statistics of similar Gaussians."""

import numpy as np

from dtlib.gmm.model import Gmm
from dtlib.gmm.stats import GmmStats
from dtlib.types import Floats, Ints

__all__ = ["merge_groups"]


def _cost(sums: Floats, dim: int) -> Floats:
    """Twice the negative log-likelihood, less a constant, of rows (count, sum, sum of squares)."""
    count = sums[..., :1]
    variances = sums[..., 1 + dim :] / count - (sums[..., 1 : 1 + dim] / count) ** 2
    cost: Floats = (count * np.log(np.maximum(variances, 1e-10))).sum(axis=-1)
    return cost


def merge_groups(gmm: Gmm, stats: GmmStats, sizes: Ints, min_count: float) -> Ints:
    """Each Gaussian's row in a smaller model, where a pdf has at most its `sizes`.

    A pdf's lightest Gaussian joins the one with which the least likelihood is lost, until they are
    few enough and each has `min_count`, or only one is left.
    """
    # One frame of the old parameters gives even an empty Gaussian a place and a width.
    padded = stats + GmmStats.drawn_from(gmm, np.ones(gmm.num_gaussians))
    sums = np.column_stack([padded.count, padded.sum, padded.sum_sq])
    counts, leader = stats.count.copy(), np.arange(gmm.num_gaussians)
    for pdf, size in enumerate(sizes):
        left = list(range(gmm.offsets[pdf], gmm.offsets[pdf + 1]))
        group = leader[gmm.rows_of(pdf)]
        while len(left) > max(size, 1) or (len(left) > 1 and counts[left].min() < min_count):
            light = left.pop(counts[left].argmin())
            loss = _cost(sums[left] + sums[light], gmm.dim) - _cost(sums[left], gmm.dim)
            partner = left[loss.argmin()]
            sums[partner] += sums[light]
            counts[partner] += counts[light]
            group[group == light] = partner
    return np.unique(leader, return_inverse=True)[1].astype(np.int32)
