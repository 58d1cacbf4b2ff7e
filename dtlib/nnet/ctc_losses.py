"""Sequence losses for CTC models, with the arguments of `torch.nn.functional.ctc_loss`.

`log_probs` is (frames, batch, tokens), or (frames, tokens) for one utterance, of any precision and
on any device. Each frame is normalised here, so logits serve as well. A target that has no path has
an infinite loss, or zero with `zero_infinity`, and no gradient in either case. `ctc_weight` adds so
much of the CTC loss. Utterances are shared among `threads`, by default as many as PyTorch has.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from dtlib.criteria.accuracies import word_errors
from dtlib.criteria.base import Criterion, Example
from dtlib.criteria.ctc import CtcLikelihood, TokenMmi
from dtlib.criteria.mmi import Mmi
from dtlib.criteria.mpe import ExpectedAccuracy
from dtlib.criteria.nbest import OnNBest
from dtlib.ctc.graph import CtcGraph
from dtlib.ctc.token_lm import TokenNgram, _checked, _transitions
from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.lattice.paths import best_path_spelling
from dtlib.nnet import _padded
from dtlib.nnet._padded import Lengths
from dtlib.scores import MatrixScores
from dtlib.types import Floats, Ints

__all__ = ["lfmmi_loss", "mmi_loss", "mwer_loss", "nbest_loss"]

_Transcripts: TypeAlias = Sequence[str | Sequence[str]]


def _check_number(name: str, value: float, *, may_be_zero: bool = False) -> None:
    if not (0 < value < math.inf or (may_be_zero and value == 0)):
        wanted = "zero or more" if may_be_zero else "positive"
        raise InputError(f"{name} must be finite and {wanted}, not {value}")


class _Batch:
    """The arguments that all these losses share, checked."""

    def __init__(
        self,
        log_probs: Tensor,
        targets: Tensor | ArrayLike,
        input_lengths: Lengths,
        target_lengths: Lengths,
        blank: int,
        threads: int | None,
    ) -> None:
        self._alone = log_probs.ndim == 2
        if self._alone:
            log_probs, targets = log_probs[:, None], _padded.on_host(targets).reshape(1, -1)
        self.frames = _padded.frames_of(log_probs, input_lengths)
        self.num_tokens, self.blank, self._threads = log_probs.shape[2], blank, threads
        if not 0 <= blank < self.num_tokens or self.num_tokens < 2:
            raise InputError(
                f"expected a blank and another token, not {blank} of {self.num_tokens}"
            )
        self.targets: list[Ints] = []
        rows = _padded.unpadded(targets, "target_lengths", target_lengths, len(self.frames))
        for n, row in enumerate(rows):
            with blame(f"utterance {n} of the batch"):
                self.targets.append(_checked(row, self.num_tokens, blank))
        self.log_probs = _padded.normalised(log_probs, self.frames)

    def of_tokens(self, n: int, matrix: Floats) -> Example:
        return Example(np.zeros(0, np.int32), None, MatrixScores(matrix), self.targets[n] + 1)

    def losses(
        self, criterion: Criterion, example_of: Callable[[int, Floats], Example], scores: Tensor
    ) -> Tensor:
        transitions = _transitions(self.num_tokens)

        def work(n: int, matrix: Floats) -> tuple[float, Floats]:
            if not len(matrix) and not len(self.targets[n]):
                return 0.0, matrix
            outcome = criterion(example_of(n, matrix))
            if outcome.objective is None:
                raise UnusableUtteranceError("the target has no path")
            # These are nearly dense, so merging them as `Outcome.gradient` does would be slow.
            sides = outcome.numerator, outcome.denominator
            num, den = (side.to_matrix(transitions.pdf, self.num_tokens) for side in sides)
            return 0 - outcome.objective, criterion.acoustic_scale * (den - num)

        return _padded.losses_of(scores, self.frames, work, self._threads)

    def ctc(self, scale: float = 1) -> Tensor:
        scores = self.log_probs if scale == 1 else (scale * self.log_probs).log_softmax(dim=2)
        criterion = CtcLikelihood(_transitions(self.num_tokens), self.blank)
        return self.losses(criterion, self.of_tokens, scores)

    def result(
        self, losses: Tensor, ctc_weight: float, reduction: str, zero_infinity: bool
    ) -> Tensor:
        _check_number("ctc_weight", ctc_weight, may_be_zero=True)
        if ctc_weight:
            losses = losses + ctc_weight * self.ctc()
            losses = losses.masked_fill(losses == math.inf, math.inf)  # neither part has a gradient
        sizes = [len(target) for target in self.targets]
        loss = _padded.reduced(losses, reduction, sizes, zero_infinity)
        return loss.reshape(()) if self._alone else loss


def lfmmi_loss(
    log_probs: Tensor,
    targets: Tensor | ArrayLike,
    input_lengths: Lengths,
    target_lengths: Lengths,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
    *,
    denominator: TokenNgram | None = None,
    scale: float = 1.0,
    ctc_weight: float = 0.0,
    threads: int | None = None,
) -> Tensor:
    """Minus the log posterior of the target among all token sequences: lattice-free MMI.

    A path scores `scale` times its log-probability, plus the `denominator`'s log probability of
    its tokens. With no denominator this is the CTC loss.
    """
    _check_number("scale", scale)
    batch = _Batch(log_probs, targets, input_lengths, target_lengths, blank, threads)
    if denominator is None:
        return batch.result(batch.ctc(scale), ctc_weight, reduction, zero_infinity)
    if (denominator.num_tokens, denominator.blank) != (batch.num_tokens, blank):
        raise InputError(
            f"the denominator has {denominator.num_tokens} tokens and the blank "
            f"{denominator.blank}, but the batch has {batch.num_tokens} and {blank}"
        )
    criterion = TokenMmi(denominator.graph, denominator.score, blank, scale)
    losses = batch.losses(criterion, batch.of_tokens, batch.log_probs)
    return batch.result(losses, ctc_weight, reduction, zero_infinity)


def _words_of(batch: _Batch, graph: CtcGraph, transcripts: _Transcripts | None) -> _Transcripts:
    if transcripts is not None:
        if isinstance(transcripts, str) or len(transcripts) != len(batch.targets):
            raise InputError(f"expected a list of {len(batch.targets)} transcripts")
        return transcripts
    if not graph.tokens._marks_words and graph.words:
        raise InputError("no token marks where words end, so this loss needs the transcripts")
    written = (graph.tokens._words_of(2 * t + 2, graph.tokens._pieces) for t in batch.targets)
    return [[text.decode(errors="replace") for text, _, _ in words] for words in written]


def _on_lattices(
    batch: _Batch,
    criterion: Criterion,
    graph: CtcGraph,
    transcripts: _Transcripts | None,
    nbest: int | None,
) -> Tensor:
    if not graph.tokens._least_columns <= batch.num_tokens <= len(graph.tokens):
        raise InputError(f"the graph has {len(graph.tokens)} tokens, the batch {batch.num_tokens}")
    if graph.tokens.blank != batch.blank:
        raise InputError(f"the graph's blank is {graph.tokens.blank}, but blank is {batch.blank}")
    if nbest is not None:
        if nbest < 1:
            raise InputError(f"nbest must be 1 or more, not {nbest}")
        criterion = OnNBest(criterion, nbest, graph.transitions)
    said = _words_of(batch, graph, transcripts)
    lm_scale = criterion.acoustic_scale * graph.settings.lm_weight

    def decoded(n: int, matrix: Floats) -> Example:
        found = graph.lattice(matrix, reference=said[n])
        lattice = found.lattice.with_costs(graph=lm_scale * found.lattice.graph_cost)
        words = found.numbers(said[n])
        path = best_path_spelling(lattice, lattice.scores(criterion.acoustic_scale), words)
        if path is None:
            raise UnusableUtteranceError("the target has no path")
        return Example(lattice.ids_on(path), lattice, MatrixScores(matrix), words)

    return batch.losses(criterion, decoded, batch.log_probs)


def mmi_loss(
    log_probs: Tensor,
    targets: Tensor | ArrayLike,
    input_lengths: Lengths,
    target_lengths: Lengths,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
    *,
    graph: CtcGraph,
    boost: float = 0.0,
    nbest: int | None = None,
    scale: float = 1.0,
    ctc_weight: float = 0.0,
    transcripts: _Transcripts | None = None,
    threads: int | None = None,
) -> Tensor:
    """Minus the log posterior of the target's words in a lattice that `graph` makes now.

    The lattice has the best path of each word sequence within the graph's beams, and that of the
    target; with `nbest`, only so many and the target's. A path scores `scale` times what the
    decoder gives it, plus `boost` times its word errors. `transcripts` give the words, in place of
    those that the targets write.
    """
    _check_number("scale", scale)
    _check_number("boost", boost, may_be_zero=True)
    batch = _Batch(log_probs, targets, input_lengths, target_lengths, blank, threads)
    criterion = Mmi(graph.transitions, acoustic_scale=scale, boost=boost, accuracy=word_errors)
    losses = _on_lattices(batch, criterion, graph, transcripts, nbest)
    return batch.result(losses, ctc_weight, reduction, zero_infinity)


def mwer_loss(
    log_probs: Tensor,
    targets: Tensor | ArrayLike,
    input_lengths: Lengths,
    target_lengths: Lengths,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
    *,
    graph: CtcGraph,
    nbest: int | None = None,
    scale: float = 1.0,
    ctc_weight: float = 0.0,
    transcripts: _Transcripts | None = None,
    threads: int | None = None,
) -> Tensor:
    """The expected number of word errors, over the same paths and scores as in `mmi_loss`."""
    _check_number("scale", scale)
    batch = _Batch(log_probs, targets, input_lengths, target_lengths, blank, threads)
    criterion = ExpectedAccuracy(graph.transitions, word_errors, acoustic_scale=scale)
    losses = _on_lattices(batch, criterion, graph, transcripts, nbest)
    return batch.result(losses, ctc_weight, reduction, zero_infinity)


def nbest_loss(
    scores: Tensor,
    errors: Tensor | ArrayLike,
    lengths: Lengths | None = None,
    reduction: str = "mean",
    *,
    scale: float = 1.0,
) -> Tensor:
    """The expected `errors` of N-best lists from any model, under softmax(scale * `scores`).

    Both are (batch, hypotheses), or (hypotheses,) for one list. A list ends at its length, and a
    score of minus infinity is padding too. An empty list costs nothing. The mean is over lists.
    """
    _check_number("scale", scale)
    scores = _padded.widened(scores)
    costs = torch.as_tensor(errors, dtype=scores.dtype, device=scores.device)
    if scores.ndim not in (1, 2) or costs.shape != scores.shape:
        raise InputError(
            "expected scores and errors of one size, (batch, hypotheses), but found "
            f"{tuple(scores.shape)} and {tuple(costs.shape)}"
        )
    real = scores != -math.inf
    if lengths is not None:
        count, size = math.prod(scores.shape[:-1]), scores.shape[-1]
        sizes = _padded.checked_lengths("lengths", lengths, count, size)
        real = real & _padded.within(sizes, size, scores.device).reshape(scores.shape)
    padding = torch.where(real.any(dim=-1, keepdim=True), -math.inf, 0)
    posteriors = torch.where(real, scale * scores, padding).softmax(dim=-1)
    return _padded.reduced((posteriors * torch.where(real, costs, 0)).sum(dim=-1), reduction)
