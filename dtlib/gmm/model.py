"""Diagonal Gaussian mixtures, one for each pdf."""

from dataclasses import dataclass

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm._narrow import Narrow, Pair, kept
from dtlib.hmm.transitions import TransitionModel
from dtlib.native import _kernels, simd
from dtlib.scores import FrameScores
from dtlib.types import Features, Floats, Ints

__all__ = ["Gmm", "GmmModel"]


@dataclass(frozen=True, eq=False)
class Gmm(Narrow):
    """All Gaussians in one set of arrays; pdf p owns the rows from offsets[p] to offsets[p + 1]."""

    offsets: Ints  # (pdfs + 1,)
    weights: Floats  # (gaussians,)
    means: Floats  # (gaussians, dim)
    variances: Floats  # (gaussians, dim)

    _MATRICES = "means", "variances"

    @staticmethod
    def _widened(first: Features, second: Features) -> tuple[Floats, Floats]:
        """Files hold means / variances, and 1 / variances."""
        with np.errstate(all="ignore"):  # the check names the pdf that is at fault
            variances = np.reciprocal(second, dtype=np.float64)
            return np.multiply(first, variances, dtype=np.float64), variances

    @staticmethod
    def _narrowed(means: Floats, variances: Floats) -> Pair:
        precisions = 1 / variances
        return (means * precisions).astype(np.float32), precisions.astype(np.float32)

    @classmethod
    def _of_stored(cls, offsets: Ints, weights: Floats, stored: Pair) -> "Gmm":
        (lowest, highest), (least, most) = ((a.min(initial=1), a.max(initial=1)) for a in stored)
        finite = np.isfinite([lowest, highest, most, weights.sum()]).all()
        if finite and least > 0 and (weights >= 0).all() and np.diff(offsets).all():
            return cls._of_narrow(stored, offsets=offsets, weights=weights)
        return cls(offsets, weights, *cls._widened(*stored))

    def __post_init__(self) -> None:
        if (self.sizes < 1).any():
            raise InputError(f"pdf {self.sizes.argmin()} has no Gaussians")
        # With the quicker check in `_of_stored`, this keeps NaN out of every model.
        with np.errstate(all="ignore"):
            sound = np.isfinite(self.weights + self.means.sum(axis=1) + self.variances.sum(axis=1))
        sound &= (self.weights >= 0) & (self.variances > 0).all(axis=1)
        if not sound.all():
            raise InputError(
                f"pdf {self.pdf_of_gaussian[sound.argmin()]} has a parameter that is not finite, "
                "a negative weight, or a variance that is not positive"
            )

    @property
    def dim(self) -> int:
        return self._shape[1]

    @property
    def num_pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def num_gaussians(self) -> int:
        return len(self.weights)

    @property
    def sizes(self) -> Ints:
        """The number of Gaussians of each pdf."""
        return np.diff(self.offsets)

    @kept
    def pdf_of_gaussian(self) -> Ints:
        return np.repeat(np.arange(self.num_pdfs, dtype=np.int32), self.sizes)

    def _block(self, rows: slice) -> "Gmm":
        """Some Gaussians as one mixture."""
        offsets = np.array([0, len(weights := self.weights[rows])], np.int32)
        if stored := self._stored:  # which need no second check
            narrow = stored[0][rows], stored[1][rows]
            return self._of_narrow(narrow, offsets=offsets, weights=weights)
        return Gmm(offsets, weights, *self._wide(rows))

    def rows_of(self, pdf: int) -> slice:
        return slice(self.offsets[pdf], self.offsets[pdf + 1])

    def sum_by_pdf(self, values: Floats) -> Floats:
        """Sum an array with a row for each Gaussian into one with a row for each pdf."""
        return np.add.reduceat(values, self.offsets[:-1])

    def normalised(self, weights: Floats) -> Floats:
        """`weights`, scaled to sum to one within each pdf."""
        return weights / self.sum_by_pdf(weights).repeat(self.sizes, axis=0)

    @kept
    def _packed(self) -> _kernels.PackedGmm:
        isa = simd.instructions()
        if stored := self._stored:
            return _kernels.PackedGmm(self.offsets, self.weights, stored, isa)
        return _kernels.PackedGmm(self.offsets, self.weights, self.means, self.variances, isa)

    def scores(self, features: Features) -> FrameScores:
        """The log-likelihoods of an utterance's frames, computed as they are asked for."""
        return _kernels.GmmScorer(features, self._packed)


@dataclass(frozen=True, eq=False)
class GmmModel:
    """What a Kaldi `final.mdl` holds."""

    transitions: TransitionModel
    gmm: Gmm

    def __post_init__(self) -> None:
        if self.transitions.num_pdfs > self.gmm.num_pdfs:
            raise InputError(
                f"the transitions use {self.transitions.num_pdfs} pdfs "
                f"but the model has {self.gmm.num_pdfs}"
            )

    @property
    def dim(self) -> int:
        return self.gmm.dim

    def scores(self, features: Features) -> FrameScores:
        return self.gmm.scores(features)

    def with_gmm(self, gmm: Gmm) -> "GmmModel":
        """The same transitions with other Gaussians."""
        return GmmModel(self.transitions, gmm)
