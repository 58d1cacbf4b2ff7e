"""The feature processing of a Kaldi GMM system."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dtlib.features.transforms import Normaliser, add_deltas, splice, transform
from dtlib.types import Features

__all__ = ["FeaturePipeline"]


@dataclass(frozen=True, eq=False, kw_only=True)
class FeaturePipeline:
    """CMVN; then deltas or, given `lda`, splicing and that matrix; then a speaker's transform."""

    norm_means: bool = True
    norm_vars: bool = False
    skip_dims: tuple[int, ...] = ()
    delta_order: int = 2
    delta_window: int = 2
    truncate: int = 0  # if not zero, the dimensions kept before deltas are added
    left_context: int = 4
    right_context: int = 4
    lda: NDArray[np.floating] | None = None

    def normaliser(self, cmvn_stats: NDArray[np.floating]) -> Normaliser:
        return Normaliser.from_stats(cmvn_stats, variances=self.norm_vars, skip_dims=self.skip_dims)

    def __call__(
        self,
        features: Features,
        normaliser: Normaliser | None = None,
        fmllr: NDArray[np.floating] | None = None,
    ) -> Features:
        if normaliser is not None:
            features = normaliser(features)
        if self.lda is None:
            kept = features[:, : self.truncate or None]
            features = add_deltas(kept, self.delta_order, self.delta_window)
        else:
            features = transform(splice(features, self.left_context, self.right_context), self.lda)
        return features if fmllr is None else transform(features, fmllr)
