"""PyTorch losses for any network with one output for each pdf. All are sums over frames.

Logits may be of any precision, and labels of any integer type. A loss has 32 bits at least.

With `input_lengths`, each takes a batch as `torch.nn.functional.ctc_loss` does: logits of (frames,
batch, pdfs), and labels that are padded to (batch, frames) or laid end to end. The `reduction`
"none" gives each utterance's loss, and "mean" the mean of their losses per frame.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from dtlib.criteria.base import Criterion, Example, Outcome
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.transitions import TransitionModel
from dtlib.nnet import _padded
from dtlib.nnet._padded import Lengths
from dtlib.scores import MatrixScores
from dtlib.types import Floats

__all__ = ["FRAME_LOSSES", "SequenceLoss", "cross_entropy", "hinge", "squared_error"]


def _frame_loss(
    of_frames: Callable[[Tensor, Tensor], Tensor],
    logits: Tensor,
    pdfs: Tensor,
    input_lengths: Lengths | None,
    reduction: str,
) -> Tensor:
    logits = _padded.widened(logits)
    if input_lengths is None:
        # PyTorch indexes with 64 bits, on the same device.
        labels = torch.as_tensor(pdfs, device=logits.device)
        loss = of_frames(logits, labels if labels.is_floating_point() else labels.long()).sum()
        return _padded.reduced(loss, reduction, [len(logits)])
    frames = _padded.frames_of(logits, input_lengths)
    rows = _padded.unpadded(pdfs, "input_lengths", frames, len(frames))
    labels = torch.from_numpy(np.concatenate(rows).astype(np.int64))
    if len(wrong := labels[(labels < 0) | (labels >= logits.shape[2])]):
        raise InputError(f"found the pdf {wrong[0]}, but the logits have {logits.shape[2]}")
    real = _padded.within(frames, len(logits), logits.device)
    each = of_frames(logits.transpose(0, 1)[real], labels.to(logits.device))
    losses = each.new_zeros(real.shape).masked_scatter(real, each).sum(dim=1)
    return _padded.reduced(losses, reduction, frames)


def cross_entropy(
    logits: Tensor, pdfs: Tensor, input_lengths: Lengths | None = None, reduction: str = "sum"
) -> Tensor:
    """-log softmax(logits)[pdf], for `logits` (frames, pdfs) and `pdfs` (frames,)."""
    of_frames = partial(torch.nn.functional.cross_entropy, reduction="none")
    return _frame_loss(of_frames, logits, pdfs, input_lengths, reduction)


def squared_error(
    logits: Tensor, pdfs: Tensor, input_lengths: Lengths | None = None, reduction: str = "sum"
) -> Tensor:
    """The squared distance of softmax(logits) from one on the right pdf and zero elsewhere."""

    def of_frames(logits: Tensor, pdfs: Tensor) -> Tensor:
        posteriors = logits.softmax(dim=1)
        right = posteriors.gather(1, pdfs[:, None])[:, 0]
        return (posteriors * posteriors).sum(dim=1) + (1 - 2 * right)

    return _frame_loss(of_frames, logits, pdfs, input_lengths, reduction)


def hinge(
    logits: Tensor, pdfs: Tensor, input_lengths: Lengths | None = None, reduction: str = "sum"
) -> Tensor:
    """max(0, 1 + logits[other] - logits[pdf]), summed over the other pdfs."""

    def of_frames(logits: Tensor, pdfs: Tensor) -> Tensor:
        # The right pdf's own term is always one.
        return (logits + (1 - logits.gather(1, pdfs[:, None]))).relu().sum(dim=1) - 1

    return _frame_loss(of_frames, logits, pdfs, input_lengths, reduction)


FRAME_LOSSES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "ce": cross_entropy,
    "se": squared_error,
    "hinge": hinge,
}


class _GivenGradient(torch.autograd.Function):
    """A value that was computed outside PyTorch, together with its gradient."""

    @staticmethod
    def forward(ctx: Any, argument: Tensor, value: float, gradient: Tensor) -> Tensor:
        ctx.save_for_backward(gradient)
        return argument.new_tensor(value)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None]:
        return upstream * ctx.saved_tensors[0], None, None


class SequenceLoss(torch.nn.Module):
    """Minus a criterion's objective, plus `ce_weight` times the cross-entropy.

    The criterion sees log softmax(logits) - `log_priors`, and runs on the CPU wherever the logits
    are. If it has no objective, for want of the reference in the lattice, that counts as zero and
    its occupancies still give the gradient.
    """

    log_priors: Tensor

    def __init__(
        self,
        criterion: Criterion,
        transitions: TransitionModel,
        log_priors: ArrayLike | Tensor | None = None,
        ce_weight: float = 0.0,
    ) -> None:
        super().__init__()
        self.criterion, self.transitions, self.ce_weight = criterion, transitions, ce_weight
        size = transitions.num_pdfs
        priors = torch.zeros(size) if log_priors is None else torch.as_tensor(log_priors)
        if priors.shape != (size,) or not priors.isfinite().all():
            raise InputError(f"expected {size} finite log priors, one for each pdf")
        self.register_buffer("log_priors", priors)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> "SequenceLoss":
        """The priors follow `.to(device)`, but `.half()` must not round them."""
        priors = self.log_priors
        super()._apply(fn, recurse)  # type: ignore[no-untyped-call]
        if self.log_priors.dtype in (torch.float16, torch.bfloat16):
            self.log_priors = priors.to(self.log_priors.device)
        return self

    def forward(
        self,
        logits: Tensor,
        example: Example | Sequence[Example],
        input_lengths: Lengths | None = None,
        reduction: str = "sum",
        zero_infinity: bool = False,
        *,
        threads: int | None = None,
    ) -> Tensor:
        """The loss of `logits` (frames, pdfs), which take the place of `example.scores`.

        With a list of examples, the logits are (frames, batch, pdfs), and the lengths are by
        default the alignments'. One that the criterion can make nothing of then has no gradient,
        and an infinite loss unless `zero_infinity`. `threads` share them, by default as many as
        PyTorch has.
        """
        if not isinstance(example, Sequence):
            example = self._checked(example, tuple(logits.shape))
            log_posteriors = self.log_posteriors(logits)
            outcome = self.criterion(replace(example, scores=self.scores(log_posteriors)))
            loss = self.of_outcome(log_posteriors, example, outcome)
            return _padded.reduced(loss, reduction, [len(logits)])
        if input_lengths is None:
            input_lengths = [len(each.alignment) for each in example]
        frames = _padded.frames_of(logits, input_lengths)
        if len(example) != len(frames):
            raise InputError(f"there are {len(example)} examples for a batch of {len(frames)}")
        log_priors = _padded.on_host(self.log_priors)

        def work(n: int, matrix: Floats) -> tuple[float, Floats]:
            return self._of_matrix(self._checked(example[n], matrix.shape), matrix, log_priors)

        losses = _padded.losses_of(_padded.normalised(logits, frames), frames, work, threads)
        return _padded.reduced(losses, reduction, frames, zero_infinity)

    def _checked(self, example: Example, shape: tuple[int, ...]) -> Example:
        if isinstance(alignment := example.alignment, Tensor):  # as a DataLoader hands it over
            example = replace(example, alignment=alignment.cpu().int().numpy())
        expected = (len(example.alignment), self.transitions.num_pdfs)
        if shape != expected:
            raise InputError(f"expected logits of size {expected} but found {shape}")
        self.transitions.check_ids(example.alignment)
        if example.lattice is not None and example.lattice.num_frames != shape[0]:
            raise UnusableUtteranceError(
                "lengths differ", f"alignment {shape[0]}, lattice {example.lattice.num_frames}"
            )
        return example

    def _of_matrix(
        self, example: Example, log_posteriors: Floats, log_priors: Floats
    ) -> tuple[float, Floats]:
        if not len(log_posteriors):
            return 0.0, log_posteriors
        if not np.isfinite(log_posteriors).all():
            raise UnusableUtteranceError("the network's output is infinite")
        outcome = self.criterion(replace(example, scores=MatrixScores(log_posteriors - log_priors)))
        if outcome.objective is None and not len(outcome.numerator.frames):
            raise UnusableUtteranceError("the reference has no path")
        gradient = outcome.gradient(self.transitions, -self.criterion.acoustic_scale)
        aligned = np.arange(len(gradient)), self.transitions.pdf[example.alignment]
        gradient[aligned] -= self.ce_weight
        return -(outcome.objective or 0) - self.ce_weight * log_posteriors[aligned].sum(), gradient

    @staticmethod
    def log_posteriors(logits: Tensor) -> Tensor:
        """In single precision at least: half is too coarse for sums along paths."""
        return logits.log_softmax(dim=1, dtype=torch.promote_types(logits.dtype, torch.float32))

    def scores(self, log_posteriors: Tensor) -> MatrixScores:
        """What the criterion sees."""
        matrix = (log_posteriors.detach().cpu() - self.log_priors.detach().cpu()).numpy()
        if not np.isfinite(matrix).all():
            raise UnusableUtteranceError("the network's output is NaN or infinite")
        return MatrixScores(matrix)

    def of_outcome(self, log_posteriors: Tensor, example: Example, outcome: Outcome) -> Tensor:
        """The loss, for a caller that has itself run the criterion on `scores(log_posteriors)`."""
        slopes = outcome.gradient(self.transitions, -self.criterion.acoustic_scale)
        gradient = torch.from_numpy(slopes).to(log_posteriors)
        value = -(outcome.objective or 0.0)
        loss: Tensor = _GivenGradient.apply(log_posteriors, value, gradient)  # type: ignore[no-untyped-call]
        if not self.ce_weight:
            return loss
        pdfs = torch.from_numpy(self.transitions.pdf[example.alignment]).long().to(loss.device)
        smoothing = torch.nn.functional.nll_loss(log_posteriors, pdfs, reduction="sum")
        return loss + self.ce_weight * smoothing
