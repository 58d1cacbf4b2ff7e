"""A network in PyTorch, and its optimiser."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.nnet._muon import muon_step
from dtlib.nnet.model import Layer, Network
from dtlib.scores import MatrixScores
from dtlib.types import Features

__all__ = ["Descent", "NetworkModule", "usable_device"]

_AVERAGING = 4  # larger values weight the later steps more; 0 is the plain mean
_EPSILON = 1e-5  # added to a variance


def usable_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise InputError(f"PyTorch cannot use the device '{name}': {cause}") from None
    return device


def _dropped(values: Tensor, share: float) -> Tensor:
    """Dropout with four decisions from each random number; on a CPU, drawing them is its cost."""
    bits = values.new_empty(values.numel() // 4 + 1, dtype=torch.int64).random_(-(1 << 63), None)
    draws = bits.view(torch.int16)[: values.numel()].view(values.shape).to(values.dtype)
    return values * draws.ge_(int(share * (1 << 16)) - (1 << 15)).div_(1 - share)


def _with_neighbours(values: Tensor, delay: int) -> Tensor:
    padded = nn.functional.pad(values, (0, 0, delay, delay))
    return torch.cat([padded[..., : -2 * delay, :], values, padded[..., 2 * delay :, :]], dim=-1)


class _BatchNorm(nn.Module):
    """Batch normalisation, whose statistics for testing are measured once the weights are settled.

    They are parameters without gradients, so that `Descent` saves and restores them with the rest.
    """

    def __init__(self, size: int) -> None:
        super().__init__()
        self.gain, self.shift = nn.Parameter(torch.ones(size)), nn.Parameter(torch.zeros(size))
        self.mean = nn.Parameter(torch.zeros(size), requires_grad=False)
        self.variance = nn.Parameter(torch.ones(size), requires_grad=False)

    def forward(self, values: Tensor) -> Tensor:
        own = self.training and len(values) > 1
        mean, variance = (None, None) if own else (self.mean, self.variance)
        return nn.functional.batch_norm(
            values, mean, variance, self.gain, self.shift, own, eps=_EPSILON
        )

    def measure(self, values: Tensor) -> None:
        self.mean.copy_(values.mean(dim=0))
        self.variance.copy_(values.var(dim=0, correction=0))

    def folded_into(self, weights: Tensor, biases: Tensor) -> tuple[Tensor, Tensor]:
        factor = self.gain * (self.variance + _EPSILON).rsqrt()
        return factor[:, None] * weights, factor * (biases - self.mean) + self.shift


class NetworkModule(nn.Module):
    """A Network's layers, from spliced frames to logits.

    The frames are one utterance's, or (runs, frames, inputs) that lie the network's delay apart.
    With `batch_norm` the hidden layers are normalised, and `to_network` folds that into them.
    """

    def __init__(
        self, network: Network, dropout: float = 0.0, device: str = "cpu", batch_norm: bool = False
    ) -> None:
        super().__init__()
        self.network, self.dropout, self.device = network, dropout, usable_device(device)
        self.transitions, self.dim = network.transitions, network.dim
        self.weights, self.biases = (
            nn.ParameterList(torch.tensor(array, device=self.device) for array in arrays)
            for arrays in zip(*network.layers, strict=True)
        )
        self._norms = [_BatchNorm(len(b)) for _, b in network.layers[:-1]] if batch_norm else []
        self.add_module("norms", nn.ModuleList(self._norms).to(self.device))

    def forward(self, inputs: Tensor | Features) -> Tensor:
        return self._logits(inputs, measure=False)

    def _settle(self, inputs: Features) -> None:
        """Take the statistics of batch normalisation from these frames."""
        with torch.no_grad():
            self.eval()._logits(inputs, measure=True)

    def _logits(self, inputs: Tensor | Features, measure: bool) -> Tensor:
        values = torch.as_tensor(inputs, device=self.device)
        frames, delay = values.shape[:-1], self.network.delay if values.dim() == 2 else 1
        values = values.reshape(-1, values.shape[-1])
        for number, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            if number:
                values = values.relu_() if self.network.activation == "relu" else values.tanh_()
                if self.training and self.dropout:
                    values = _dropped(values, self.dropout)
                if weights.shape[1] != values.shape[1]:
                    values = _with_neighbours(values.view(*frames, -1), delay).flatten(0, -2)
            values = nn.functional.linear(values, weights, biases)
            if number < len(self._norms):
                if measure:
                    self._norms[number].measure(values)
                values = self._norms[number](values)
        return values.view(*frames, values.shape[1])

    def scores(self, features: Features, /) -> MatrixScores:
        """As `Network.scores`, on this module's device."""
        with torch.no_grad():
            posteriors = self(self.network.inputs(features)).log_softmax(dim=1).cpu().numpy()
        if not np.isfinite(posteriors).all():
            raise UnusableUtteranceError("the network's output overflows")
        return MatrixScores(posteriors - self.network.log_priors)

    def to_network(self) -> Network:
        pairs = list(zip(self.weights, self.biases, strict=True))
        for number, norm in enumerate(self._norms):
            pairs[number] = norm.folded_into(*pairs[number])
        layers = tuple(Layer(_array(weights), _array(biases)) for weights, biases in pairs)
        return replace(self.network, layers=layers)


def _array(tensor: Tensor) -> NDArray[Any]:
    return tensor.detach().cpu().numpy().copy()


class Descent:
    """SGD with momentum, Adam, or Muon, which leaves vectors and the last matrix to Adam.

    An epoch ends on an average of its steps, mostly the last third. That takes out the noise of the
    latest minibatches, which would otherwise hide a small gain from the held-out data. Each step
    also shrinks the matrices by `weight_decay` times the learning rate.
    """

    def __init__(
        self, module: nn.Module, optimiser: str, momentum: float = 0.9, weight_decay: float = 0.0
    ) -> None:
        self._parameters: list[Tensor] = list(module.parameters())
        self._optimiser: torch.optim.Optimizer
        if optimiser in ("adam", "muon"):
            self._optimiser = torch.optim.Adam(
                self._parameters, betas=(momentum, 0.999), fused=True
            )
        elif optimiser == "sgd":
            self._optimiser = torch.optim.SGD(self._parameters, momentum=momentum)
        else:
            raise InputError(f"the optimiser must be adam, muon or sgd, not '{optimiser}'")
        self._momentum, self._weight_decay = momentum, weight_decay
        self._matrices = {n: p for n, p in enumerate(self._parameters) if p.dim() == 2}
        by_muon = list(self._matrices)[:-1] if optimiser == "muon" else []
        self._mean_gradients = {n: torch.zeros_like(self._matrices[n]) for n in by_muon}
        self._averages = [parameter.detach().clone() for parameter in self._parameters]
        self._steps = 0

    def start_epoch(self, learning_rate: float, seed: int) -> None:
        torch.manual_seed(seed)
        self._optimiser.param_groups[0]["lr"] = learning_rate
        self._steps = 0

    def step(self, loss: Tensor) -> None:
        self._optimiser.zero_grad()
        torch.autograd.backward(loss)
        self._step_matrices(self._optimiser.param_groups[0]["lr"])
        self._optimiser.step()
        self._steps += 1
        for average, parameter in zip(self._averages, self._parameters, strict=True):
            if self._steps == 1:
                average.copy_(parameter.detach())
            average.lerp_(parameter.detach(), (_AVERAGING + 1) / (_AVERAGING + self._steps))

    def _step_matrices(self, rate: float) -> None:
        for number, matrix in self._matrices.items():
            if matrix.grad is None:
                continue
            if self._weight_decay:
                matrix.detach().mul_(1 - rate * self._weight_decay)
            if number in self._mean_gradients:
                change = muon_step(matrix.grad, self._mean_gradients[number], self._momentum)
                matrix.detach().sub_(change, alpha=rate)
                matrix.grad = None  # so that Adam passes it by

    def end_epoch(self) -> None:
        for average, parameter in zip(self._averages, self._parameters, strict=True):
            parameter.detach().copy_(average)

    def state(self) -> dict[str, NDArray[Any]]:
        """Copies of the parameters and of the optimiser's memory."""
        return {
            f"{number}.{name}": _array(value)
            for number, parameter in enumerate(self._parameters)
            for name, value in {"value": parameter, **self._optimiser.state[parameter]}.items()
        } | {f"{number}.muon": _array(mean) for number, mean in self._mean_gradients.items()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        memory: dict[int, dict[str, Tensor]] = {}
        for key, array in state.items():
            number, _, name = key.partition(".")
            memory.setdefault(int(number), {})[name] = torch.tensor(array)
        for index, parameter in enumerate(self._parameters):
            parameter.detach().copy_(memory[index].pop("value"))
        for index, mean in self._mean_gradients.items():
            mean.copy_(memory[index].pop("muon"))
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": memory})
