"""Epochs of training for the top layers of a CTC model, with any of the losses for CTC."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dtlib.nnet.module import Descent
from dtlib.nnet.pretrained import TopLayers
from dtlib.types import Features, Ints

__all__: list[str] = []


class Utterance(NamedTuple):
    key: str
    frames: int
    target: Ints
    words: Sequence[str]


def batches(utterances: Sequence[Utterance], frames: int, seed: int) -> Iterator[list[Utterance]]:
    """In a random order, each of about so many frames."""
    shuffled = [utterances[n] for n in np.random.default_rng(seed).permutation(len(utterances))]
    ends = np.cumsum([utterance.frames for utterance in shuffled])
    places = (ends - 1) * max(round(ends[-1] / frames), 1) // ends[-1]
    for place in np.unique(places):
        yield [shuffled[n] for n in np.flatnonzero(places == place)]


class FineTuner:
    """Adam on the sum of `losses(logits, batch)`, for logits of (frames, batch, tokens)."""

    def __init__(
        self,
        top: TopLayers,
        activations: Callable[[str], Features],
        losses: Callable[[Tensor, Sequence[Utterance]], Tensor],
    ) -> None:
        self._top, self._activations, self._losses = top, activations, losses
        self.descent = Descent(top._trained, "adam")

    def epoch(self, work: Iterable[Sequence[Utterance]], rate: float, seed: int) -> float:
        """Gives the loss per frame. An utterance whose loss is infinite has no gradient."""
        self.descent.start_epoch(rate, seed)
        total, frames = 0.0, 0
        with self._top.training():
            for batch in work:
                # One at a time, since padding would cost time, and changes some models' outputs.
                logits = [self._top.logits(self._activations(each.key)) for each in batch]
                loss = self._losses(torch.nn.utils.rnn.pad_sequence(logits), batch).sum()
                self.descent.step(loss)
                total, frames = total + loss.item(), frames + sum(each.frames for each in batch)
        self.descent.end_epoch()
        return total / frames

    def parameters(self) -> list[Tensor]:
        return [parameter.detach().to("cpu", copy=True) for parameter in self._top.parameters]

    def set_parameters(self, values: Sequence[Tensor]) -> None:
        for parameter, value in zip(self._top.parameters, values, strict=True):
            parameter.detach().copy_(value)
