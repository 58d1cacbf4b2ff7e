"""Random changes that make a training utterance sound like another speaker's."""

import numpy as np

from dtlib.types import Features, Ints

__all__ = ["distorted", "stretched"]

_SHIFT = 0.75  # its standard deviation, relative to that of the linear part


def stretched(features: Features, pdfs: Ints, factor: float) -> tuple[Features, Ints]:
    """The utterance, `factor` times as long. Features are interpolated; labels are the nearest."""
    last = len(pdfs) - 1
    times = np.linspace(0, last, max(1, round(factor * len(pdfs))))
    before = times.astype(np.intp)
    after, share = np.minimum(before + 1, last), (times - before).astype(np.float32)[:, None]
    between = features[before] + share * (features[after] - features[before])
    return between, pdfs[np.rint(times).astype(np.intp)]


def distorted(
    features: Features, deviation: float, static_dim: int, rng: np.random.Generator
) -> Features:
    """Features of unit variance, each moved about `deviation` by one random linear map.

    Each run of `static_dim` dimensions gets the same map, so that deltas follow their statics.
    The statics, which are the first run, are shifted as well.
    """
    change = rng.standard_normal((static_dim, static_dim), np.float32)
    change *= deviation / static_dim**0.5
    moved = features + (features.reshape(-1, static_dim) @ change).reshape(features.shape)
    moved[:, :static_dim] += _SHIFT * deviation * rng.standard_normal(static_dim, np.float32)
    return moved
