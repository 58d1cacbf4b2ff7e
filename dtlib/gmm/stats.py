"""Sufficient statistics of a GMM, and their accumulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm._narrow import Narrow
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.native import _kernels
from dtlib.posteriors import Posteriors
from dtlib.types import Features, Floats, Ints

__all__ = ["GmmStats", "ModelStats"]


@dataclass(frozen=True, eq=False)
class GmmStats(Narrow):
    """Occupancy-weighted sums, one row per Gaussian."""

    count: Floats  # (gaussians,)
    sum: Floats  # (gaussians, dim)
    sum_sq: Floats  # (gaussians, dim)

    _MATRICES = "sum", "sum_sq"

    @staticmethod
    def _widened(first: Features, second: Features) -> tuple[Floats, Floats]:
        return first.astype(np.float64), second.astype(np.float64)

    @classmethod
    def zeros(cls, gmm: Gmm) -> GmmStats:
        shape = gmm._shape
        return cls(np.zeros(shape[0]), np.zeros(shape), np.zeros(shape))

    @classmethod
    def drawn_from(cls, gmm: Gmm, count: Floats) -> GmmStats:
        """The statistics of `count` frames that fit each Gaussian exactly."""
        column = count[:, None]
        return cls(count, column * gmm.means, column * (gmm.variances + gmm.means**2))

    def __add__(self, other: GmmStats) -> GmmStats:
        pairs = zip(self._held, other._held, strict=True)
        sums = (np.add(a, b, dtype=np.float64) for a, b in pairs)
        return GmmStats(self.count + other.count, *sums)

    def __sub__(self, other: GmmStats) -> GmmStats:
        return GmmStats(self.count - other.count, self.sum - other.sum, self.sum_sq - other.sum_sq)

    def scaled(self, factor: Floats) -> GmmStats:
        """Each Gaussian's statistics times its factor."""
        column = factor[:, None]
        return GmmStats(factor * self.count, column * self.sum, column * self.sum_sq)

    def moments(self) -> tuple[Floats, Floats]:
        """The ML means and variances; zeros where there is no count."""
        count = np.where(self.count == 0, np.inf, self.count)[:, None]
        means = self.sum / count
        return means, self.sum_sq / count - means**2

    def accumulate(
        self, gmm: Gmm, features: Features, frames: Ints, pdfs: Ints, weights: Floats
    ) -> float:
        """Add weighted (frame, pdf) pairs in place; return their weighted log-likelihood."""
        scorer = _kernels.GmmScorer(features, gmm._packed)
        return scorer.accumulate(frames, pdfs, weights, self.count, self.sum, self.sum_sq)


@dataclass(eq=False)
class ModelStats:
    """What a Kaldi `.acc` file holds."""

    offsets: Ints  # as in the Gmm
    gaussians: GmmStats
    transitions: Floats  # counts by transition-id
    log_likelihood: float = 0.0
    frames: float = 0.0
    flags: str = "mvwt"  # which of means, variances, weights and transitions they can estimate

    @classmethod
    def zeros(cls, model: GmmModel) -> ModelStats:
        transitions = np.zeros(model.transitions.num_ids + 1)
        return cls(model.gmm.offsets, GmmStats.zeros(model.gmm), transitions)

    def accumulate(self, model: GmmModel, features: Features, occupancies: Posteriors) -> None:
        """Add one utterance."""
        pdfs, weights = model.transitions.pdf.take(occupancies.labels), occupancies.weights
        self.log_likelihood += self.gaussians.accumulate(
            model.gmm, features, occupancies.frames, pdfs, weights
        )
        self.frames += float(weights.sum())
        np.add.at(self.transitions, occupancies.labels, weights)

    def check_fits(self, model: GmmModel) -> None:
        """Refuse statistics that another model made."""
        gmm = model.gmm
        self._check_layout(gmm.offsets, gmm.dim, model.transitions.num_ids, "the model has")

    def _check_layout(self, offsets: Ints, dim: int, num_ids: int, other: str) -> None:
        text = "{} pdfs, {} Gaussians, dimension {} and {} transition-ids"
        own = len(self.offsets) - 1, *self.gaussians._shape, len(self.transitions) - 1
        theirs = len(offsets) - 1, offsets[-1], dim, num_ids
        if own != theirs:
            raise InputError(
                f"the statistics have {text.format(*own)}, but {other} {text.format(*theirs)}"
            )
        if not np.array_equal(self.offsets, offsets):
            pdf = int((self.offsets != offsets).argmax()) - 1
            raise InputError(
                f"for pdf {pdf} the statistics have {np.diff(self.offsets)[pdf]} Gaussians, "
                f"but {other} {np.diff(offsets)[pdf]}"
            )

    def __add__(self, other: ModelStats) -> ModelStats:
        dim, num_ids = self.gaussians._shape[1], len(self.transitions) - 1
        other._check_layout(self.offsets, dim, num_ids, "the others have")
        return ModelStats(
            self.offsets,
            self.gaussians + other.gaussians,
            self.transitions + other.transitions,
            self.log_likelihood + other.log_likelihood,
            self.frames + other.frames,
            "".join(flag for flag in self.flags if flag in other.flags),
        )
