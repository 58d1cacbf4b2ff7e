"""Padded batches as PyTorch's `ctc_loss` has them, and losses that are computed outside it."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.types import Floats

__all__: list[str] = []

Lengths: TypeAlias = Tensor | ArrayLike
# From an utterance's place in the batch and its scores, the loss and its gradient.
Work: TypeAlias = Callable[[int, Floats], tuple[float, Floats]]


def on_host(values: Tensor | ArrayLike) -> NDArray[Any]:
    return values.detach().cpu().numpy() if isinstance(values, Tensor) else np.asarray(values)


def checked_lengths(name: str, lengths: Lengths, count: int, most: int) -> list[int]:
    array = on_host(lengths).reshape(-1)
    if len(array) != count or (count and array.dtype.kind not in "iu"):
        raise InputError(f"{name} must be {count} whole numbers, one for each of the batch")
    if len(wrong := np.flatnonzero((array < 0) | (array > most))):
        raise InputError(f"{name}[{wrong[0]}] is {array[wrong[0]]}, but must be from 0 to {most}")
    return list(map(int, array))


def unpadded(
    targets: Tensor | ArrayLike, name: str, lengths: Lengths, count: int
) -> list[NDArray[Any]]:
    """Each utterance's labels, from a padded (batch, labels) or from them all end to end."""
    labels = on_host(targets)
    if labels.ndim not in (1, 2) or (labels.ndim == 2 and len(labels) != count):
        raise InputError(f"expected targets of ({count}, labels) or in one row, not {labels.shape}")
    sizes = checked_lengths(name, lengths, count, labels.shape[-1])
    if labels.ndim == 2:
        return [row[:size] for row, size in zip(labels, sizes, strict=True)]
    if sum(sizes) != len(labels):
        raise InputError(f"{name} add up to {sum(sizes)}, but there are {len(labels)} targets")
    return np.split(labels, np.cumsum(sizes))[:-1]


def widened(values: Tensor) -> Tensor:
    """In single precision at least: half is too coarse for sums."""
    return values.to(torch.promote_types(values.dtype, torch.float32))


def frames_of(scores: Tensor, input_lengths: Lengths) -> list[int]:
    if scores.ndim != 3:
        raise InputError(f"expected (frames, batch, outputs) but found {tuple(scores.shape)}")
    return checked_lengths("input_lengths", input_lengths, scores.shape[1], len(scores))


def within(lengths: Sequence[int], size: int, device: torch.device) -> Tensor:
    """(batch, size): what is not padding."""
    return torch.arange(size, device=device) < torch.tensor(lengths, device=device)[:, None]


def normalised(scores: Tensor, frames: Sequence[int]) -> Tensor:
    """The log softmax of each frame. Padding may hold anything, and gets no gradient."""
    real = within(frames, len(scores), scores.device).T[..., None]
    return torch.where(real, widened(scores), 0).log_softmax(dim=2)


class _GivenGradients(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, scores: Tensor, values: Tensor, gradients: Tensor) -> Tensor:
        ctx.save_for_backward(gradients)
        return values.clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None]:
        return upstream[:, None] * ctx.saved_tensors[0], None, None


def losses_of(scores: Tensor, frames: Sequence[int], work: Work, threads: int | None) -> Tensor:
    """Each utterance's loss, computed on the CPU in double precision.

    One that `work` finds unusable has an infinite loss and no gradient. NaN gives NaN in both, by
    which a gradient scaler knows to skip the step.
    """
    if (threads := torch.get_num_threads() if threads is None else threads) < 1:
        raise InputError(f"threads must be 1 or more, not {threads}")
    matrices = on_host(scores)
    values, gradients = np.zeros(len(frames), matrices.dtype), np.zeros_like(matrices)

    def one(n: int) -> None:
        matrix = matrices[: frames[n], n].astype(np.float64)
        if np.isnan(matrix).any():
            values[n] = gradients[: frames[n], n] = math.nan
            return
        try:
            with blame(f"utterance {n} of the batch"):
                values[n], gradients[: frames[n], n] = work(n, matrix)
        except UnusableUtteranceError:
            values[n] = math.inf

    longest_first = sorted(range(len(frames)), key=frames.__getitem__, reverse=True)
    if min(threads, len(frames)) > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(one, longest_first))
    else:
        list(map(one, longest_first))
    given = (torch.from_numpy(array).to(scores.device) for array in (values, gradients))
    losses: Tensor = _GivenGradients.apply(scores, *given)  # type: ignore[no-untyped-call]
    return losses


def reduced(
    losses: Tensor, reduction: str, sizes: Sequence[int] | None = None, zero_infinity: bool = False
) -> Tensor:
    """The mean is over the batch, after each loss is divided by its size."""
    if reduction not in ("none", "mean", "sum"):
        raise InputError(f"reduction must be 'none', 'mean' or 'sum', not {reduction!r}")
    if zero_infinity:
        losses = losses.masked_fill(losses == math.inf, 0)
    if reduction != "mean":
        return losses if reduction == "none" else losses.sum()
    return (losses if sizes is None else losses / losses.new_tensor(sizes).clamp(min=1)).mean()
