"""Linear discriminant analysis: the directions in which classes differ most, for their spread."""

import numpy as np

from dtlib.errors import InputError
from dtlib.types import Features, Floats, Ints

__all__ = ["LdaStats"]


class LdaStats:
    """Each class's count and sum, and the scatter of all frames."""

    def __init__(self, num_classes: int, dim: int) -> None:
        self.counts, self._sums = np.zeros(num_classes), np.zeros((num_classes, dim))
        self._scatter = np.zeros((dim, dim))

    def add(self, features: Features, classes: Ints) -> None:
        values = features.astype(np.float64)
        if len(values):
            starts = np.flatnonzero(np.diff(classes, prepend=-1))
            np.add.at(self._sums, classes[starts], np.add.reduceat(values, starts))
        self.counts += np.bincount(classes, minlength=len(self.counts))
        self._scatter += values.T @ values

    def transform(self) -> Floats:
        """A square matrix, best row first, that makes the spread within classes the identity."""
        total, seen = self.counts.sum(), self.counts > 0
        if total <= len(self._scatter) + seen.sum():
            raise InputError(
                f"{total:.0f} frames are too few for LDA in {len(self._scatter)} dimensions"
            )
        mean, sums = self._sums.sum(axis=0) / total, self._sums[seen]
        of_means = sums.T @ (sums / self.counts[seen, None]) / total
        within, between = self._scatter / total - of_means, of_means - np.outer(mean, mean)
        spreads, axes = np.linalg.eigh(within)
        # Spliced frames can be all but dependent, and whitening would then amplify rounding.
        whitening = (axes / np.sqrt(np.maximum(spreads, 1e-8 * spreads[-1]))).T
        _, directions = np.linalg.eigh(whitening @ between @ whitening.T)
        return np.asarray(directions[:, ::-1].T @ whitening)
