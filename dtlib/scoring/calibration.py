"""Turning a confusion network's posteriors into the chance that each word is right.

A lattice leaves out most rivals and its model is too sure of itself, the more so after
discriminative training. A logistic regression, fitted on other speakers, corrects for both.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dtlib.errors import InputError
from dtlib.lattice.consensus import ConfusionNetwork
from dtlib.types import Floats

__all__ = ["Calibration"]

_CUES = (
    "bias",
    "log_odds",
    "posterior",
    "entropy",
    "nothing",
    "previous",
    "next",
    "insertions",
    "duration",
)
_DOUBT = 1e-4  # a word without a rival in the lattice is not certain
_PRIOR = 1.0  # the precision with which weights are drawn towards "the posterior is right"


def _cues(network: ConfusionNetwork) -> Floats:
    """(words, cues). Stored weights rest on these definitions, so they are never changed."""
    posterior, starts, own = network.posterior, network.offsets[:-1], network.confidences
    entropy = np.add.reduceat(-posterior * np.log(np.maximum(posterior, 1e-300)), starts)
    nothing = np.add.reduceat(posterior * (network.word == 0), starts)
    around = np.pad(own, 1, constant_values=1)
    columns = [
        np.ones(len(own)),
        np.log((own + _DOUBT) / (1 - own + _DOUBT)),
        own,
        entropy[1::2],
        nothing[1::2],
        1 - around[:-2],
        1 - around[2:],
        2 - nothing[:-1:2] - nothing[2::2],
        np.log1p(np.diff(network.times)[:, 0]),
    ]
    return np.stack(columns, axis=1)


def _sigmoid(values: Floats) -> Floats:
    result: Floats = np.exp(-np.logaddexp(0, -values))
    return result


def _logistic_regression(cues: Floats, correct: Floats, centre: Floats) -> Floats:
    """Newton's method, with the step halved until it helps."""

    def loss(weights: Floats) -> float:
        misfit = np.logaddexp(0, (1 - 2 * correct) * (cues @ weights)).sum()
        return float(misfit + _PRIOR / 2 * ((weights - centre) ** 2).sum())

    weights = np.zeros(len(centre))
    for _ in range(100):
        chance = _sigmoid(cues @ weights)
        slope = cues.T @ (chance - correct) + _PRIOR * (weights - centre)
        curvature = (cues.T * (chance * (1 - chance))) @ cues + _PRIOR * np.eye(len(centre))
        step, before = np.linalg.solve(curvature, slope), loss(weights)
        if step @ slope < 1e-9:
            break
        while loss(weights - step) > before:
            step /= 2
        weights = weights - step
    return weights


@dataclass(frozen=True)
class Calibration:
    """A weight for each cue. It holds for one system, scored as it was for the fit.

    So it keeps the three arguments of `Lattice.scores`.
    """

    weights: Mapping[str, float]
    acoustic_scale: float
    lm_scale: float = 1.0
    word_penalty: float = 0.0

    def __post_init__(self) -> None:
        if unknown := self.weights.keys() - _CUES:
            raise InputError(f"'{min(unknown)}' is none of the cues {', '.join(_CUES)}")

    @classmethod
    def fit(
        cls,
        networks: Sequence[ConfusionNetwork],
        correct: Sequence[ArrayLike],
        acoustic_scale: float,
        lm_scale: float = 1.0,
        word_penalty: float = 0.0,
        *,
        durations: bool = True,
    ) -> Calibration:
        """`correct` says of each network's words whether they are right.

        Set `durations` to false unless the networks have true times, now and when it is used.
        """
        truths = [np.asarray(flags, np.float64) for flags in correct]
        if [truth.shape for truth in truths] != [network.words.shape for network in networks]:
            raise InputError("expected a true or false for each word of each network")
        if not any(map(len, truths)):
            raise InputError("there are no recognised words to calibrate on")
        names = _CUES if durations else _CUES[:-1]
        cues = np.concatenate([_cues(network) for network in networks])[:, : len(names)]
        centre = np.array([float(name == "log_odds") for name in names])
        weights = _logistic_regression(cues, np.concatenate(truths), centre).tolist()
        return cls(dict(zip(names, weights, strict=True)), acoustic_scale, lm_scale, word_penalty)

    @property
    def needs_times(self) -> bool:
        return "duration" in self.weights

    def __call__(self, network: ConfusionNetwork) -> Floats:
        """The chance that each of `network.words` is right."""
        return _sigmoid(_cues(network) @ [self.weights.get(name, 0.0) for name in _CUES])
