"""Training a network on aligned frames."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from dtlib.errors import InputError
from dtlib.nnet.augment import distorted, stretched
from dtlib.nnet.batches import shuffled_batches
from dtlib.nnet.losses import FRAME_LOSSES, cross_entropy
from dtlib.nnet.model import Layer, Network
from dtlib.nnet.module import Descent, NetworkModule
from dtlib.nnet.schedule import Epoch, Schedule
from dtlib.types import Features, Ints

__all__ = ["Corpus", "FrameSettings", "FrameTrainer"]

Corpus: TypeAlias = Callable[[np.random.Generator], Iterable[tuple[Features, Ints]]]
"""Streams each utterance's features and pdfs, in an order drawn from the generator."""

_SHARPNESSES = 2 ** np.arange(-3, 3.1, 0.25)
_SETTLING_FRAMES = 16384


@dataclass(frozen=True)
class FrameSettings:
    loss: str = "ce"
    optimiser: str = "adam"
    learning_rate: float = 0.002
    momentum: float = 0.9
    min_improvement: float = 0.02
    dropout: float = 0.1
    input_noise: float = 0.0
    batch_size: int = 256
    buffer_size: int = 1_000_000
    seed: int = 0
    tempo_noise: float = 0.0
    distortion: float = 0.0
    static_dim: int | None = None  # by default the features' whole dimension
    batch_norm: bool = False
    weight_decay: float = 0.0
    rate_decay: float = 1.0


class FrameTrainer:
    """Between epochs, `descent.state()` and `schedule` are all that is needed to go on."""

    def __init__(
        self, network: Network, settings: FrameSettings, dev: Corpus, device: str = "cpu"
    ) -> None:
        self._settings, self._dev, self._loss = settings, dev, FRAME_LOSSES[settings.loss]
        self._static_dim = settings.static_dim or network.dim
        if network.dim % self._static_dim:
            raise InputError(
                f"the features' dimension, {network.dim}, is not a multiple of the static "
                f"dimension, {self._static_dim}"
            )
        self._module = NetworkModule(network, settings.dropout, device, settings.batch_norm)
        self.descent = Descent(
            self._module, settings.optimiser, settings.momentum, settings.weight_decay
        )
        start = settings.learning_rate, settings.min_improvement, self._judge()[0]
        self.schedule = Schedule(*start, decay=settings.rate_decay)

    def _labels(self, pdfs: Ints) -> Tensor:
        return torch.from_numpy(pdfs).to(self._module.device, torch.int64)

    def _held_out(self) -> Iterator[tuple[Tensor, Tensor]]:
        module = self._module.eval()
        for features, pdfs in self._dev(np.random.default_rng(0)):
            with torch.no_grad():
                logits = module(module.network.inputs(features))
            yield logits, self._labels(pdfs)

    def _judge(self) -> tuple[float, float]:
        """The held-out loss and accuracy."""
        loss = right = frames = 0.0
        for logits, pdfs in self._held_out():
            loss += self._loss(logits, pdfs).item()
            right += (logits.argmax(dim=1) == pdfs).sum().item()
            frames += len(pdfs)
        return loss / frames, 100 * right / frames

    def _noisy(
        self, features: Features, pdfs: Ints, rng: np.random.Generator
    ) -> tuple[Features, Ints]:
        features = self._module.network.normalised(features)
        if share := self._settings.tempo_noise:
            features, pdfs = stretched(features, pdfs, rng.uniform(1 - share, 1 + share))
        if deviation := self._settings.distortion:
            features = distorted(features, deviation, self._static_dim, rng)
        if deviation := self._settings.input_noise:
            features += deviation * rng.standard_normal(features.shape, np.float32)
        return features, pdfs

    def run_epoch(self, corpus: Corpus) -> Epoch:
        """One pass over the corpus, which is undone if the held-out frames reject it."""
        settings, module = self._settings, self._module.train()
        rng = np.random.default_rng([settings.seed, len(self.schedule.epochs)])
        before = self.descent.state()
        self.descent.start_epoch(self.schedule.rate, int(rng.integers(1 << 62)))
        utterances = (self._noisy(features, pdfs, rng) for features, pdfs in corpus(rng))
        sizes = settings.batch_size, settings.buffer_size
        total, frames = torch.zeros((), device=module.device), 0
        kept = _SETTLING_FRAMES // settings.batch_size + 1 if settings.batch_norm else 0
        latest: deque[Features] = deque(maxlen=kept)
        offsets, delay = module.network.offsets, module.network.delay
        for inputs, labels in shuffled_batches(utterances, offsets, *sizes, rng, delay):
            if not latest or latest[0].shape[1:] == inputs.shape[1:]:  # a last run may be short
                latest.append(inputs)
            pdfs = labels.ravel()
            loss = self._loss(module(inputs).flatten(0, -2), self._labels(pdfs))
            self.descent.step(loss / settings.batch_size)
            frames += len(pdfs)
            total += (loss.detach() - len(pdfs) * total) / frames  # a mean keeps its precision
        self.descent.end_epoch()
        if latest:
            module._settle(np.concatenate(latest))
        epoch = self.schedule.add(total.item(), *self._judge())
        if not epoch.accepted:
            self.descent.restore(before)
        return epoch

    def result(self) -> Network:
        """The network so far. Unless the loss is cross-entropy, its softmax is calibrated.

        The hinge loss fixes the logits' scale by its margin, which says nothing of probabilities.
        So they are multiplied by the factor that gives the lowest held-out cross-entropy.
        """
        network = self._module.to_network()
        if self._settings.loss == "ce":
            return network
        losses = np.zeros(len(_SHARPNESSES))
        for logits, pdfs in self._held_out():
            losses += [cross_entropy(factor * logits, pdfs).item() for factor in _SHARPNESSES]
        best = np.float32(_SHARPNESSES[losses.argmin()])
        last = Layer(*(best * array for array in network.layers[-1]))
        return replace(network, layers=(*network.layers[:-1], last))
