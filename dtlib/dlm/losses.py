"""Smooth losses. Each takes the rows' scores s, and gives its value and its gradient by s.

In the formulas, which are for one utterance, d is a hypothesis's errors beyond an oracle's, and
S is log sum exp(s) over the oracles, so that a tie among them costs nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dtlib.dlm.candidates import Candidates, Lists
from dtlib.types import Floats

__all__ = ["LOSSES", "Loss", "loss_and_gradient"]

Loss = Callable[[Any, Floats], tuple[float, Floats]]

_STEEPEST = 10.0  # beyond this exponent, boosting's exponential goes on as a straight line


def _gclm(data: Candidates, scores: Floats) -> tuple[float, Floats]:
    """log sum exp(s) - S"""
    everything, posteriors = data.log_sums(scores)
    oracles, targets = data.log_sums(scores, oracles=True)
    return float((everything - oracles).sum()), posteriors - targets


def _weighted_gclm(data: Lists, scores: Floats) -> tuple[float, Floats]:
    """log sum (1 + d) exp(s) - S"""
    return _gclm(data, scores + np.log1p(data.excess))


def _minimum_risk(data: Lists, scores: Floats) -> tuple[float, Floats]:
    """The expected d."""
    _, posteriors = data.softmax(scores)
    risks = data.sums(posteriors * data.excess)
    return float(risks.sum()), posteriors * (data.excess - risks[data.owner])


def _mce(data: Lists, scores: Floats) -> tuple[float, Floats]:
    """sigmoid(log mean exp(s) over the others - S)"""
    oracles, targets = data.log_sums(scores, oracles=True)
    others, rivals = data.softmax(scores, data.excess > 0)
    others -= np.log(np.maximum(data.sums(np.sign(data.excess).astype(float)), 1))
    losses = (1 + np.tanh((others - oracles) / 2)) / 2
    return float(losses.sum()), (losses * (1 - losses))[data.owner] * (rivals - targets)


def _boosting(data: Lists, scores: Floats) -> tuple[float, Floats]:
    """sum d exp(s - S)"""
    oracles, targets = data.log_sums(scores, oracles=True)
    leads = scores - oracles[data.owner]
    slopes = data.excess.astype(float) * np.exp(np.minimum(leads, _STEEPEST))
    loss = (slopes * (1 + np.maximum(leads - _STEEPEST, 0))).sum()
    return float(loss), slopes - targets * data.sums(slopes)[data.owner]


def _ranking_svm(data: Lists, scores: Floats) -> tuple[float, Floats]:
    """The sum of max(0, 1 - s(better) + s(worse))^2 over pairs, divided by the list's size."""
    loss, gradient = 0.0, np.zeros(len(scores))
    sizes, ends = np.diff(data.starts)[data.owner], data.starts[1:][data.owner]
    first = np.arange(len(scores))
    # The pairs are taken by their distance in the list, so they are never all in memory.
    for distance in range(1, sizes.max(initial=0)):
        first = first[first + distance < ends[first]]
        second = first + distance
        sign = np.sign(data.excess[second] - data.excess[first])
        shortfall = np.maximum(np.abs(sign) - sign * (scores[first] - scores[second]), 0)
        share = shortfall / sizes[first]
        loss += float((share * shortfall).sum())
        gradient[first] -= 2 * sign * share
        gradient[second] += 2 * sign * share
    return loss, gradient


def _round_robin(data: Lists, scores: Floats) -> tuple[float, Floats]:
    """log of the sum of exp(s + d - s' - 2 d') over all duels, which factors into two sums."""
    winners, up = data.softmax(scores + data.excess)
    losers, down = data.softmax(-scores - 2.0 * data.excess)
    return float((winners + losers).sum()), up - down


LOSSES: dict[str, Loss] = {
    "gclm": _gclm,
    "weighted-gclm": _weighted_gclm,
    "minimum-risk": _minimum_risk,
    "mce": _mce,
    "boosting": _boosting,
    "ranking-svm": _ranking_svm,
    "round-robin": _round_robin,
}
"""Only the first takes lattices."""


def loss_and_gradient(loss: str, data: Candidates, weights: Floats) -> tuple[float, Floats]:
    """The gradient is by the weights. Those of the parts of a training set add up."""
    value, slopes = LOSSES[loss](data, data.features @ weights)
    return value, slopes @ data.features
