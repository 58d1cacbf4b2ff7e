"""Perceptrons. A rule looks at one utterance, and says how much of each row to add."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from dtlib.dlm.base import Setting, TrainingSet, choices
from dtlib.dlm.candidates import Candidates, Lists
from dtlib.types import Floats

__all__ = ["Perceptron", "Rule", "loss_sensitive", "plain", "uneven_margins", "wer_sensitive"]

Rule = Callable[[Any, int, Floats], Floats | None]

_FIRST_PASS_WEIGHTS = (32.0, 16.0, 8.0, 4.0, 2.0, 1.0, 0.5)
_EPOCHS = (1, 2, 3, 4, 6)


def wer_sensitive(data: Candidates, utterance: int, scores: Floats) -> Floats | None:
    """From the best hypothesis towards the best oracle, times the difference in their errors."""
    rows, excess = data.best(utterance, scores)
    if not excess:
        return None
    steps = np.zeros(len(scores))
    steps[data.best_oracle(utterance, scores)] += excess
    steps[rows] -= excess
    return steps


def plain(data: Candidates, utterance: int, scores: Floats) -> Floats | None:
    """From the best hypothesis towards the best oracle, unless it is an oracle itself."""
    steps = wer_sensitive(data, utterance, scores)
    return None if steps is None else np.sign(steps)


def loss_sensitive(data: Lists, utterance: int, scores: Floats) -> Floats | None:
    """Each oracle must lead each other hypothesis by the difference in their errors."""
    excess = data.excess_of(utterance)
    short = (scores[:, None] - scores < excess) & (excess[:, None] == 0) & (excess > 0)
    if not short.any():
        return None
    # The oracles that fall short share one step, and each shares its part among its rivals.
    shares = short / np.maximum(short.sum(axis=1, keepdims=True), 1)
    steps: Floats = (shares.sum(axis=1) - shares.sum(axis=0)) / short.any(axis=1).sum()
    return steps


def uneven_margins(data: Lists, utterance: int, scores: Floats) -> Floats | None:
    """Each pair's margin, and its step, is the difference of 1 / (1 + excess errors)."""
    merit = 1 / (1 + data.excess_of(utterance))
    margins = np.maximum(merit[:, None] - merit, 0)
    pushes = margins * (scores[:, None] - scores < margins)
    return (pushes.sum(axis=1) - pushes.sum(axis=0)) / len(scores) if pushes.any() else None


@dataclass(frozen=True)
class Perceptron:
    rule: Rule = plain
    averaged: bool = True

    @property
    def takes_lattices(self) -> bool:
        return self.rule in (plain, wer_sensitive)

    def settings(self, data: TrainingSet, fixed: Setting) -> list[Setting]:
        grid = [weight / float(data.units[0]) for weight in _FIRST_PASS_WEIGHTS]
        return [
            Setting(first_pass_weight=weight, epochs=epochs)
            for weight in choices(fixed.first_pass_weight, grid)
            for epochs in choices(fixed.epochs, _EPOCHS)
        ]

    def fit(self, data: TrainingSet, settings: Sequence[Setting]) -> Iterator[Floats]:
        for weight, group in groupby(settings, lambda setting: setting.first_pass_weight):
            wanted = [setting.epochs or 1 for setting in group]
            run = zip(range(1, max(wanted) + 1), self._epochs(data, weight or 0.0), strict=False)
            yield from (weights for epoch, weights in run if epoch in wanted)

    def _epochs(self, data: TrainingSet, first_pass_weight: float) -> Iterator[Floats]:
        weights = data.first_pass_only(first_pass_weight)
        rates = np.ones(len(weights))
        rates[: len(data.units)] = data.units**-2
        rates[0] = 0
        # An update made after t of T utterances is missing from t of the T terms of the average.
        missing, seen = np.zeros(len(weights)), 0
        while True:
            for part in data.parts:
                for utterance, size in enumerate(np.diff(part.starts).tolist()):
                    rows, columns, values = part.entries(utterance)
                    scores = np.bincount(rows, values * weights[columns], size)
                    steps = self.rule(part, utterance, scores.astype(float, copy=False))
                    if steps is not None:
                        update = steps[rows] * values * rates[columns]
                        np.add.at(weights, columns, update)
                        np.add.at(missing, columns, seen * update)
                    seen += 1
            yield weights - missing / max(seen, 1) if self.averaged else weights.copy()
