"""A trained network as plain arrays, so that aligning and decoding need no PyTorch."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.transitions import TransitionModel
from dtlib.scores import MatrixScores
from dtlib.types import Features, Ints

__all__ = ["ACTIVATIONS", "Layer", "Network", "initial_network"]

ACTIVATIONS = ("relu", "tanh")
_MAX_DELAY = 100


class Layer(NamedTuple):
    weights: NDArray[np.float32]  # (outputs, inputs)
    biases: NDArray[np.float32]  # (outputs,)


@dataclass(frozen=True, eq=False)
class Network:
    """A feed-forward network whose softmax gives the posteriors of the pdfs.

    With a `delay`, a later layer may have three times as many inputs as the one below has outputs.
    It then sees those of three frames, `delay` apart, and zeros beyond the utterance.
    """

    transitions: TransitionModel
    offsets: Ints  # the frames that it sees, relative to the one that it classifies
    mean: NDArray[np.float32]  # (dim,) is subtracted from the features,
    scale: NDArray[np.float32]  # (dim,) and this multiplies them
    layers: tuple[Layer, ...]
    activation: str
    log_priors: NDArray[np.float32]  # (pdfs,)
    delay: int = 0

    def __post_init__(self) -> None:
        if self.activation not in ACTIVATIONS:
            raise InputError(f"the activation must be relu or tanh, not '{self.activation}'")
        width = len(self.offsets) * self.dim
        if not (width and self.layers) or len(self.scale) != self.dim:
            raise InputError("the network has no input or no layers, or a scale unlike its mean")
        if not 0 <= self.delay <= _MAX_DELAY:
            raise InputError(f"the time delay must be from 0 to {_MAX_DELAY}, not {self.delay}")
        for number, (weights, biases) in enumerate(self.layers, 1):
            if self.delay and number > 1 and weights.shape[-1] == 3 * width:
                width *= 3
            if weights.shape != (len(biases), width):
                raise InputError(
                    f"layer {number} has {width} inputs and {len(biases)} biases, "
                    f"but weights of size {weights.shape}"
                )
            width = len(biases)
        if not width == len(self.log_priors) == self.transitions.num_pdfs:
            raise InputError(
                f"the network has {width} outputs and {len(self.log_priors)} priors "
                f"for {self.transitions.num_pdfs} pdfs"
            )
        arrays = (
            self.mean,
            self.scale,
            self.log_priors,
            *(a for pair in self.layers for a in pair),
        )
        if not all(np.isfinite(array).all() for array in arrays):
            raise InputError("the network has NaN or infinite parameters")

    @property
    def dim(self) -> int:
        return len(self.mean)

    def normalised(self, features: Features) -> Features:
        return (features - self.mean) * self.scale

    def inputs(self, features: Features) -> Features:
        """An utterance's frames, normalised and spliced. The first and last repeat at the edges."""
        rows = np.arange(len(features))[:, None] + self.offsets
        return self.normalised(features).take(rows, axis=0, mode="clip").reshape(len(rows), -1)

    def scores(self, features: Features, /) -> MatrixScores:
        """Log posterior minus log prior: log p(frame | pdf), but for a constant on each frame."""
        with np.errstate(all="ignore"):
            values = self.inputs(features)
            for number, (weights, biases) in enumerate(self.layers):
                if number:
                    values = np.maximum(values, 0) if self.activation == "relu" else np.tanh(values)
                if number and weights.shape[1] != values.shape[1]:
                    padded = np.pad(values, ((self.delay, self.delay), (0, 0)))
                    values = np.hstack([padded[: len(values)], values, padded[2 * self.delay :]])
                values = values @ weights.T + biases
            values -= values.max(axis=1, keepdims=True)
            values -= np.log(np.exp(values).sum(axis=1, keepdims=True)) + self.log_priors
        if not np.isfinite(values).all():
            raise UnusableUtteranceError("the network's output overflows")
        return MatrixScores(values)


def initial_network(
    transitions: TransitionModel,
    utterances: Iterable[tuple[Features, Ints]],
    offsets: Sequence[int],
    hidden: Sequence[int],
    activation: str = "relu",
    seed: int = 0,
    delay: int = 0,
) -> Network:
    """Random weights, with the normalisation and priors of these features and their pdfs.

    The `delay` is for each hidden layer that is as wide as the one below it.
    """
    counts, moments = np.zeros(transitions.num_pdfs), np.zeros((2, 1))
    for features, pdfs in utterances:
        counts += np.bincount(pdfs, minlength=len(counts))
        exact = features.astype(np.float64)
        moments = moments + np.stack([exact.sum(axis=0), np.square(exact).sum(axis=0)])
    if not counts.any():
        raise InputError("there are no frames to train on")
    mean, mean_square = moments / counts.sum()
    variance = mean_square - mean**2
    scale = np.where(variance > 1e-10 * mean_square, variance, 1) ** -0.5  # constants stay small
    # One count more, or dividing by its prior would make an unseen pdf win every frame.
    log_priors = np.log((counts + 1) / (counts + 1).sum()).astype(np.float32)

    rng = np.random.default_rng(seed)
    layers: list[Layer] = []
    for below, outputs in pairwise([len(offsets) * len(mean), *hidden, len(counts)]):
        is_delayed = delay and 0 < len(layers) < len(hidden) and below == outputs
        inputs = 3 * below if is_delayed else below
        weights = rng.uniform(-1, 1, (outputs, inputs)) / np.sqrt(inputs)
        layers.append(Layer(weights.astype(np.float32), np.zeros(outputs, np.float32)))
    normalisation = mean.astype(np.float32), scale.astype(np.float32)
    context = np.array(offsets, np.int32)
    parts = *normalisation, tuple(layers), activation, log_priors
    return Network(transitions, context, *parts, delay)
