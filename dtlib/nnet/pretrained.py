"""A Hugging Face CTC model as a scorer of audio, and its top layers as a network to train."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.features.resampling import resample_as_kaldi

__all__ = ["CtcModel", "TopLayers"]

_SHORTEST = 0.05  # seconds; the convolutions of less than this may leave no frame


def _probe(seconds: int, rate: int) -> NDArray[np.float64]:
    return np.random.default_rng(0).normal(0, 1000, seconds * rate)


class CtcModel:
    """A `network` of transformers with its feature `extractor` and `tokenizer`.

    `tokens` names its outputs, `blank` is the number of the blank, and `rate` is that of the audio
    that it was made for. `dtlib.io.huggingface` reads and writes one.
    """

    def __init__(self, network: Any, extractor: Any, tokenizer: Any) -> None:
        self.network, self.extractor, self.tokenizer = network.eval(), extractor, tokenizer
        self.rate: int = extractor.sampling_rate
        named = {number: token for token, number in tokenizer.get_vocab().items()}
        size = network.config.vocab_size
        self.tokens: list[str] = [named.get(n, f"<unused{n}>") for n in range(size)]
        # It is the tokenizer that drops blanks, and some converted configs name another token.
        blank = tokenizer.pad_token_id
        self.blank: int = network.config.pad_token_id if blank is None else blank
        if self.blank is None or not 0 <= self.blank < size:
            raise InputError("the model's padding token, which is the blank, is not an output")

    def _inputs(self, samples: ArrayLike, rate: int) -> Tensor:
        signal = np.asarray(samples, np.float64) / 32768
        if signal.ndim != 1:
            raise InputError(f"expected one channel of samples, but found the shape {signal.shape}")
        if not np.isfinite(signal).all():
            raise UnusableUtteranceError("the audio has NaN or infinite samples")
        if len(signal) < _SHORTEST * rate:
            raise UnusableUtteranceError("the audio is too short", f"{len(signal) / rate:.3f} s")
        if rate != self.rate:
            signal = resample_as_kaldi(signal, rate, self.rate)
        made = self.extractor(signal.astype(np.float32), sampling_rate=self.rate)
        return torch.as_tensor(np.asarray(made[self.network.main_input_name][0]))

    def _logits(self, inputs: Tensor) -> Tensor:
        logits: Tensor = self.network(inputs[None].to(self.network.device)).logits[0]
        return logits

    @torch.no_grad()
    def log_probs(self, samples: ArrayLike, rate: int) -> NDArray[np.float32]:
        """(frames, tokens), for samples on the scale of 16-bit integers and at any rate."""
        return self._logits(self._inputs(samples, rate)).log_softmax(1).cpu().numpy()

    @cached_property
    def frame_shift(self) -> float:
        """Seconds from one frame to the next."""
        if ratio := getattr(self.network.config, "inputs_to_logits_ratio", None):
            plain = not getattr(self.network.config, "add_adapter", False)
            if plain and self.network.main_input_name == "input_values":
                return float(ratio / self.rate)
        one, five = (len(self.log_probs(_probe(n, self.rate), self.rate)) for n in (1, 5))
        return round(4 / (five - one), 2)


class _ReachedError(Exception):
    """Ends a forward pass that has gone far enough."""


class TopLayers:
    """The last `count` layers of a model's encoder and all that follows them; the rest is frozen.

    `activations` of audio can be kept, and `logits` of them have gradients. Where those layers need
    more than their input, such as a bias from the first layer, the model is not `split`: its
    activations are then its own inputs, and every pass runs the frozen layers too.
    """

    def __init__(self, model: CtcModel, count: int) -> None:
        self.model, network = model, model.network
        stacks = [m for m in network.modules() if isinstance(m, torch.nn.ModuleList)]
        stack = max(stacks, key=lambda layers: sum(p.numel() for p in layers.parameters()))
        if not 1 <= count <= len(stack):
            raise InputError(f"cannot train the top {count} layers: the model has {len(stack)}")
        self._layers = list(stack)[-count:]
        self._trained = torch.nn.ModuleList([*self._layers, *self._after(stack)])
        network.requires_grad_(False)
        self._trained.requires_grad_(True)
        self.split = self._can_split()

    def _after(self, stack: torch.nn.ModuleList) -> list[torch.nn.Module]:
        """The innermost modules that run after the stack, in order."""
        ran: list[torch.nn.Module] = []
        network = self.model.network
        watched = [stack[-1], *(m for m in network.modules() if not list(m.children()))]
        hooks = [m.register_forward_hook(lambda module, *_: ran.append(module)) for m in watched]
        try:
            self.model.log_probs(_probe(1, self.model.rate), self.model.rate)
        finally:
            for hook in hooks:
                hook.remove()
        return ran[ran.index(stack[-1]) + 1 :]

    def _can_split(self) -> bool:
        samples, self.split = _probe(1, self.model.rate), True
        whole = self.model.log_probs(samples, self.model.rate)
        try:
            parts = self.log_probs(self.activations(samples, self.model.rate))
        except (TypeError, ValueError, RuntimeError, IndexError, AttributeError):
            return False
        return parts.shape == whole.shape and np.allclose(parts, whole, 0, 1e-5)

    @property
    def parameters(self) -> list[torch.nn.Parameter]:
        return list(self._trained.parameters())

    def _checksum(self) -> str:
        """Of the frozen parameters. One that only pre-training uses is often made up on loading."""
        value = 0
        for name, parameter in self.model.network.named_parameters():
            if not parameter.requires_grad and "masked_spec_embed" not in name:
                value = zlib.crc32(parameter.cpu().contiguous().numpy().data, value)
        return f"{value:08x}"

    @contextmanager
    def training(self) -> Iterator[None]:
        """Within the block, these layers use the dropout that the model's config gives them."""
        for module in self._trained.modules():
            # Batch normalisation keeps its statistics, which one utterance would only spoil.
            module.training = not hasattr(module, "running_mean")
        try:
            yield
        finally:
            self._trained.eval()

    @torch.no_grad()
    def activations(self, samples: ArrayLike, rate: int) -> NDArray[np.float32]:
        """A matrix that training does not change, for samples as in `CtcModel.log_probs`."""
        inputs = self.model._inputs(samples, rate)
        if not self.split:
            return inputs.reshape(len(inputs), -1).numpy()

        def stop(_: torch.nn.Module, arguments: tuple[Tensor, ...]) -> None:
            raise _ReachedError(arguments[0][0].cpu().numpy())

        with self._layers[0].register_forward_pre_hook(stop):
            try:
                self.model._logits(inputs)
            except _ReachedError as reached:
                return np.asarray(reached.args[0])
        raise InputError("the model did not run its top layers")

    def logits(self, activations: NDArray[np.float32]) -> Tensor:
        """(frames, tokens)."""
        hidden = torch.tensor(activations, device=self.model.network.device)
        if not self.split:
            return self.model._logits(hidden.squeeze(1))
        hidden = hidden[None]
        for module in self._trained:
            output = module(hidden)
            hidden = output[0] if isinstance(output, tuple) else output
        return hidden[0]

    @torch.no_grad()
    def log_probs(self, activations: NDArray[np.float32]) -> NDArray[np.float32]:
        return self.logits(activations).log_softmax(1).cpu().numpy()
