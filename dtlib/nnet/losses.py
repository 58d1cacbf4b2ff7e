"""PyTorch losses for any network with one output for each pdf. All are sums over frames.

Logits may be of any precision, and labels of any integer type. A loss has 32 bits at least.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from dtlib.criteria.base import Criterion, Example, Outcome
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.transitions import TransitionModel
from dtlib.scores import MatrixScores

__all__ = ["FRAME_LOSSES", "SequenceLoss", "cross_entropy", "hinge", "squared_error"]


def _widened(logits: Tensor, pdfs: Tensor) -> tuple[Tensor, Tensor]:
    """Sums overflow in half precision, and PyTorch indexes with 64 bits on the same device."""
    labels = torch.as_tensor(pdfs, device=logits.device)
    wide = logits.to(torch.promote_types(logits.dtype, torch.float32))
    return wide, labels if labels.is_floating_point() else labels.long()


def cross_entropy(logits: Tensor, pdfs: Tensor) -> Tensor:
    """-log softmax(logits)[pdf], for `logits` (frames, pdfs) and `pdfs` (frames,)."""
    return torch.nn.functional.cross_entropy(*_widened(logits, pdfs), reduction="sum")


def squared_error(logits: Tensor, pdfs: Tensor) -> Tensor:
    """The squared distance of softmax(logits) from one on the right pdf and zero elsewhere."""
    logits, pdfs = _widened(logits, pdfs)
    posteriors = logits.softmax(dim=1)
    return (posteriors * posteriors).sum() + (1 - 2 * posteriors.gather(1, pdfs[:, None])).sum()


def hinge(logits: Tensor, pdfs: Tensor) -> Tensor:
    """max(0, 1 + logits[other] - logits[pdf]), summed over the other pdfs."""
    logits, pdfs = _widened(logits, pdfs)
    # The right pdf's own term is always one.
    return (logits + (1 - logits.gather(1, pdfs[:, None]))).relu().sum() - len(pdfs)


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
    """Minus a criterion's objective for one utterance, plus `ce_weight` times its cross-entropy.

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

    def forward(self, logits: Tensor, example: Example) -> Tensor:
        """The loss of `logits` (frames, pdfs), which take the place of `example.scores`."""
        if isinstance(alignment := example.alignment, Tensor):  # as a DataLoader hands it over
            example = replace(example, alignment=alignment.cpu().int().numpy())
        expected = (len(example.alignment), self.transitions.num_pdfs)
        if logits.shape != expected:
            raise InputError(f"expected logits of size {expected} but found {tuple(logits.shape)}")
        self.transitions.check_ids(example.alignment)
        if example.lattice is not None and example.lattice.num_frames != len(logits):
            raise UnusableUtteranceError(
                "lengths differ", f"alignment {len(logits)}, lattice {example.lattice.num_frames}"
            )
        log_posteriors = self.log_posteriors(logits)
        outcome = self.criterion(replace(example, scores=self.scores(log_posteriors)))
        return self.of_outcome(log_posteriors, example, outcome)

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
