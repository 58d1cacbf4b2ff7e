"""The M step of anti-models: plain ML on the negative examples, and the weights."""

from dataclasses import dataclass

import numpy as np

from dtlib.gmm.anti import AntiModel
from dtlib.gmm.merging import merge_groups
from dtlib.gmm.ml import MlOptions, allot_gaussians, estimate, split_with_origins
from dtlib.gmm.model import Gmm
from dtlib.gmm.stats import GmmStats
from dtlib.types import Floats, Ints

__all__ = ["AntiOptions", "anti_update"]

_MIN_OWN_COUNT = 1.0  # keeps a weight finite where the pdf has no frames of its own


@dataclass(frozen=True)
class AntiOptions:
    weighting: str = "state"  # one weight for each "state", or for each "gaussian"
    weight_scale: float = 1.0
    num_gaussians: int = 0  # in all; 0 keeps those that have enough data
    min_count: float = 10.0  # a Gaussian with less is merged, and a pdf with less gets none
    variance_tau: float = 10.0  # frames of its pdf's average variance that each variance gets


def _grouped(values: Floats, groups: Ints) -> Floats:
    sums = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums


def _summed(stats: GmmStats, groups: Ints) -> GmmStats:
    return GmmStats(*(_grouped(part, groups) for part in vars(stats).values()))


def _merged(gmm: Gmm, groups: Ints) -> Gmm:
    parts = _summed(GmmStats.drawn_from(gmm, np.maximum(gmm.weights, 1e-10)), groups)
    offsets = np.append(np.minimum.reduceat(groups, gmm.offsets[:-1]), len(parts.count))
    means, variances = parts.moments()
    return Gmm(offsets.astype(np.int32), parts.count, means, np.maximum(variances, 1e-10))


def anti_update(
    model: AntiModel, own: Floats, negative: GmmStats, options: AntiOptions
) -> AntiModel:
    """Merge, re-estimate (eq. 8 and 9), weight (eq. 10) and split the anti-models.

    `own` counts each pdf's own frames and `negative` sums its negative examples, both by the
    Gaussians of `model.anti`.
    """
    ml = MlOptions(min_count=options.min_count, variance_tau=options.variance_tau)
    old = model.anti
    counts, sizes = old.sum_by_pdf(negative.count), old.sizes
    present = (counts >= options.min_count) & (counts > 0)
    if options.num_gaussians:
        total = options.num_gaussians + int((~present).sum())
        sizes = allot_gaussians(counts, np.ones_like(sizes), total, ml)

    groups = merge_groups(old, negative, sizes, max(options.min_count, 1e-10))
    anti, count = estimate(_merged(old, groups), _summed(negative, groups), ml)
    own, pdf = _grouped(own, groups), anti.pdf_of_gaussian
    if options.weighting == "state":
        count, own = counts[pdf], anti.sum_by_pdf(own)[pdf]
    weights = options.weight_scale * present[pdf] * count / np.maximum(own, _MIN_OWN_COUNT)

    if options.num_gaussians:
        anti, origins = split_with_origins(anti, sizes, seed=anti.num_gaussians)
        weights = weights[origins]
    return AntiModel(model.ml, anti, weights)
