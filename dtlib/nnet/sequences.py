"""Training a network on whole utterances."""

import torch

from dtlib.criteria.base import Example, Outcome
from dtlib.errors import DtlibError, UnusableUtteranceError
from dtlib.nnet.losses import SequenceLoss
from dtlib.nnet.model import Network
from dtlib.nnet.module import Descent, NetworkModule
from dtlib.scores import MatrixScores
from dtlib.types import Features

__all__ = ["SequenceTrainer"]


class SequenceTrainer:
    """An acoustic model that learns from the outcome of the utterance that it scored last."""

    def __init__(self, module: NetworkModule, loss: SequenceLoss, descent: Descent) -> None:
        self.transitions, self.dim = module.transitions, module.dim
        self._module, self._loss, self._descent = module.train(), loss, descent
        self._log_posteriors = torch.empty(0)

    def scores(self, features: Features, /) -> MatrixScores:
        logits = self._module(self._module.network.inputs(features))
        self._log_posteriors = self._loss.log_posteriors(logits)
        try:
            return self._loss.scores(self._log_posteriors)
        except UnusableUtteranceError as error:
            raise DtlibError(f"training diverged, and {error}; lower the learning rate") from None

    def learn(self, example: Example, outcome: Outcome) -> None:
        self._descent.step(self._loss.of_outcome(self._log_posteriors, example, outcome))

    def result(self) -> Network:
        self._descent.end_epoch()
        return self._module.to_network()
