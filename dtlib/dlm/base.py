"""What all learners share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from dtlib.dlm.candidates import Candidates, Lists
from dtlib.dlm.losses import loss_and_gradient
from dtlib.types import Floats

__all__ = ["Accumulator", "Learner", "Setting", "TrainingSet", "choices", "in_threads"]

_T = TypeVar("_T")

Accumulator = Callable[[str, Sequence[Candidates], Floats], Iterator[tuple[float, Floats]]]
"""Gives `loss_and_gradient` for each part of the data, however it shares out the work."""


def in_threads(count: int) -> Accumulator:
    def accumulate(
        loss: str, parts: Sequence[Candidates], weights: Floats
    ) -> Iterator[tuple[float, Floats]]:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(count) as pool:
            each = pool.map if count > 1 else map
            yield from each(lambda part: loss_and_gradient(loss, part, weights), parts)

    return accumulate


@dataclass(frozen=True)
class TrainingSet:
    parts: Sequence[Candidates]  # all with the same columns
    units: Floats  # (dense features,) the size of each, so that scores may come at any scale
    accumulate: Accumulator = in_threads(1)  # noqa: RUF009

    @staticmethod
    def units_of(parts: Sequence[Candidates], num_dense: int) -> Floats:
        """Powers of ten. Log probabilities, which differ by a few in a list, have the unit 1."""
        units = np.ones(num_dense)
        if lists := [part for part in parts if isinstance(part, Lists)]:
            for column in range(num_dense):
                gaps = np.concatenate([part.features[:, [column]].data for part in lists])
                if len(gaps):
                    units[column] = 10 ** np.round(np.log10(np.median(np.abs(gaps)) / 3))
        return units

    @property
    def num_features(self) -> int:
        return int(self.parts[0].features.shape[1])

    @cached_property
    def squares(self) -> Floats:
        """For each feature, the sum of the squares of its values."""
        total = np.zeros(self.num_features)
        for part in self.parts:
            np.add.at(total, part.features.indices, part.features.data**2)
        return total

    def first_pass_only(self, weight: float) -> Floats:
        weights = np.zeros(self.num_features)
        weights[0] = weight
        return weights


@dataclass(frozen=True)
class Setting:
    """What is chosen on held-out data. A learner ignores the fields that it has no use for."""

    first_pass_weight: float | None = None  # held at this value in training
    first_pass_factor: float | None = None  # multiplies that weight after training
    sigma: float | None = None  # the width of the Gaussian prior
    epochs: int | None = None


def choices(fixed: _T | None, grid: Sequence[_T]) -> Sequence[_T]:
    return grid if fixed is None else [fixed]


class Learner(Protocol):
    @property
    def takes_lattices(self) -> bool: ...

    def settings(self, data: TrainingSet, fixed: Setting) -> list[Setting]:
        """Those worth comparing that agree with `fixed`, the most cautious first."""

    def fit(self, data: TrainingSet, settings: Sequence[Setting]) -> Iterator[Floats]:
        """The weights for each setting, which come in the order of `settings()`."""
