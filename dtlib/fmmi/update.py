"""The gradient by M, and the step that follows it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dtlib.errors import InputError
from dtlib.fmmi.transform import Expansion, Fmpe
from dtlib.types import Features

__all__ = ["FmpeStats", "Step"]

_SEARCHED_OCTAVES = 24
_BISECTIONS = 12
_BATCH_FRAMES = 1500


def _joined(
    utterances: Sequence[tuple[Expansion, Features, Features | None]], gap: int
) -> tuple[Expansion, Features, Features | None]:
    """Utterances end to end, with `gap` frames of zeros between them, which no context spans."""
    if len(utterances) == 1:
        return utterances[0]

    def join(parts: Sequence[Any], rows: int = gap) -> Any:
        zeros = np.zeros((rows, parts[0].shape[1]), parts[0].dtype)
        return np.concatenate([x for part in parts for x in (zeros, part)][1:])

    hs, directs, indirects = zip(*utterances, strict=True)
    gaussians = join([h.gaussians for h in hs])
    values = join([h.values for h in hs], gap * gaussians.shape[1])
    h = Expansion(join([h.features for h in hs]), gaussians, values)
    return h, join(directs), None if indirects[0] is None else join(indirects)


@dataclass(eq=False)
class FmpeStats:
    """With p and n the sums of the gradient's positive and negative terms: p - n and p + n."""

    net: Features  # as the projection
    gross: Features
    # (8, dim): the positive and the negative sum of the direct differential, then of the indirect
    # one, and then the same for each times the features.
    checks: Features

    @classmethod
    def zeros(cls, fmpe: Fmpe) -> FmpeStats:
        net, gross = np.zeros((2, *fmpe.projection.shape), np.float32)
        return cls(net, gross, np.zeros((8, fmpe.ubm.dim), np.float32))

    def accumulate(
        self, fmpe: Fmpe, h: Expansion, direct: Features, indirect: Features | None = None
    ) -> None:
        """Add one utterance."""
        if indirect is not None:
            parts = np.array([direct, indirect, direct * h.features, indirect * h.features])
            ones = np.ones(len(direct), np.float32)
            net, gross = ones @ parts, ones @ np.abs(parts)
            self.checks[0::2] += (gross + net) / 2
            self.checks[1::2] += (gross - net) / 2
        fmpe.add_gradient(
            h, direct if indirect is None else direct + indirect, self.net, self.gross
        )

    def accumulate_all(
        self, fmpe: Fmpe, utterances: Iterable[tuple[Expansion, Features, Features | None]]
    ) -> None:
        """Add utterances several at a time, since each addition goes through most of the sums."""
        gap = int(abs(fmpe.contexts.shifts.astype(int)).max())
        batch, frames = [], 0
        for utterance in utterances:
            batch.append(utterance)
            if (frames := frames + len(utterance[1]) + gap) >= _BATCH_FRAMES:
                self.accumulate(fmpe, *_joined(batch, gap))
                batch, frames = [], 0
        if batch:
            self.accumulate(fmpe, *_joined(batch, gap))

    @property
    def uncancelled_shift(self) -> float | None:
        """The derivative by a shift of all features, relative to its direct part.

        The model follows such a shift, so this is near zero. None without an indirect part.
        """
        direct, indirect = self.checks[0:4:2] - self.checks[1:4:2]
        return float(abs(direct + indirect).sum() / abs(direct).sum()) if direct.any() else None

    def check_shape(self, shape: tuple[int, ...], other: str) -> None:
        if self.net.shape != shape:
            raise InputError(
                f"the statistics are for a matrix of {self.net.shape}, but {other} {shape}"
            )

    def __add__(self, other: FmpeStats) -> FmpeStats:
        other.check_shape(self.net.shape, "the others for")
        return FmpeStats(self.net + other.net, self.gross + other.gross, self.checks + other.checks)


class Step:
    """Maximises the objective's tangent, less (p + n) / (2 rate) (change of M)^2 and l2 M^2."""

    def __init__(self, fmpe: Fmpe, stats: FmpeStats, l2_weight: float = 100.0) -> None:
        stats.check_shape(fmpe.projection.shape, "the transform has")
        self._fmpe, self._gross, self._l2_weight = fmpe, stats.gross, l2_weight
        self._gradient = stats.net - 2 * l2_weight * fmpe.projection

    def _change(self, rate: float) -> Features:
        curvature = self._gross / rate
        curvature += max(2 * self._l2_weight, 1e-20)
        return np.asarray(np.divide(self._gradient, curvature, out=curvature))

    def predicted_gain(self, rate: float) -> float:
        """To first order, of the objective (without its acoustic scale) less the penalty."""
        return float(np.einsum("ij,ij->i", self._change(rate), self._gradient).sum(dtype=float))

    def rate_for(self, gain: float, at_most: float) -> float:
        """The learning rate that predicts this gain."""
        if self.predicted_gain(at_most) <= gain:
            return at_most
        low, high = math.ldexp(at_most, -_SEARCHED_OCTAVES), at_most
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.predicted_gain(middle) < gain else (low, middle)
        return low

    def taken(self, rate: float) -> Fmpe:
        return replace(self._fmpe, projection=self._fmpe.projection + self._change(rate))
