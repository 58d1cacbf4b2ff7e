"""Vaněk and Psutka's anti-models: a second mixture, for the frames that a pdf wrongly attracts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.hmm.transitions import TransitionModel
from dtlib.native import _kernels
from dtlib.posteriors import Posteriors
from dtlib.scores import FrameScores
from dtlib.types import Features, Floats, Ints

__all__ = ["AntiModel", "combine", "negative_examples"]


def combine(ml: Floats, anti: Floats) -> Floats:
    """The paper's eq. 6, from the log densities of the ML model and the weighted anti-model."""
    return ml - np.logaddexp(0, anti - ml)


def negative_examples(
    denominator: Posteriors, alignment: Ints, transitions: TransitionModel
) -> Posteriors:
    """The denominator without each pdf's own frames."""
    pdf = transitions.pdf
    return denominator.select(pdf[denominator.labels] != pdf[alignment[denominator.frames]])


@dataclass(frozen=True, eq=False)
class AntiModel:
    """Scores p² / (p + q): p is a pdf's ML mixture, and q its mixture in `anti` times `weights`.

    A pdf whose weights are all zero has no anti-model. Its Gaussians in `anti` are never scored,
    and only give later statistics a place to gather.
    """

    ml: GmmModel
    anti: Gmm
    weights: Floats  # (anti.num_gaussians,) the paper's w; they multiply the mixture weights

    def __post_init__(self) -> None:
        own, theirs = ((gmm.num_pdfs, gmm.dim) for gmm in (self.anti, self.ml.gmm))
        if own != theirs:
            raise InputError(
                "the anti-model has {} pdfs of dimension {}, but the ML model has {} of "
                "dimension {}".format(*own, *theirs)
            )
        if self.weights.shape != self.anti.weights.shape:
            raise InputError(
                f"the anti-model has {self.anti.num_gaussians} Gaussians "
                f"but {self.weights.size} weights"
            )
        if not ((self.weights >= 0) & (self.weights <= np.finfo(np.float32).max)).all():
            raise InputError("a weight of the anti-model is negative or not finite")

    @classmethod
    def of(cls, model: GmmModel | AntiModel) -> AntiModel:
        """A plain model starts with a copy of its own Gaussians, at weight zero."""
        if isinstance(model, AntiModel):
            return model
        return cls(model, model.gmm, np.zeros(model.gmm.num_gaussians))

    @property
    def transitions(self) -> TransitionModel:
        return self.ml.transitions

    @property
    def dim(self) -> int:
        return self.ml.dim

    @cached_property
    def negative(self) -> GmmModel:
        """The anti-models as a model of their own, on which all statistics are gathered."""
        return GmmModel(self.transitions, self.anti)

    @cached_property
    def pdf_weights(self) -> Floats:
        """The integral of each pdf's weighted anti-model."""
        return self.anti.sum_by_pdf(self.weights * self.anti.weights)

    @property
    def num_anti_gaussians(self) -> int:
        """How many are scored."""
        return int(self.anti.sizes[self.pdf_weights > 0].sum())

    @cached_property
    def _packed(self) -> tuple[_kernels.PackedGmm, Ints]:
        ml, anti = self.ml.gmm, self.anti
        both = Gmm(
            np.concatenate([ml.offsets, ml.offsets[-1] + anti.offsets[1:]]),
            np.concatenate([ml.weights, self.weights * anti.weights]),
            np.concatenate([ml.means, anti.means]),
            np.concatenate([ml.variances, anti.variances]),
        )
        places = np.arange(ml.num_pdfs, both.num_pdfs, dtype=np.int32)
        places[self.pdf_weights == 0] = -1
        return both._packed, places

    def scores(self, features: Features) -> FrameScores:
        return _kernels.AntiScorer(features, *self._packed)
