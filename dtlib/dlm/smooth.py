"""Minimising a smooth loss and a Gaussian prior with L-BFGS."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.optimize import minimize

from dtlib.dlm.base import Setting, TrainingSet, choices
from dtlib.dlm.perceptron import Perceptron
from dtlib.types import Bools, Floats

__all__ = ["SmoothLearner", "penalised_loss"]

_SIGMAS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
_FACTORS = (1.0, 1.4, 0.7, 2.0, 0.5)
_DENSE_SIGMA = 10.0  # wide: it only keeps a score's weight finite if the data are separable


def penalised_loss(
    loss: str, data: TrainingSet, weights: Floats, precisions: Floats
) -> tuple[float, Floats]:
    """The loss minus the log of a zero-mean Gaussian prior, and its gradient."""
    gradient = precisions * weights
    total = float((gradient * weights).sum()) / 2
    for value, part in data.accumulate(loss, data.parts, weights):
        total += value
        gradient += part
    return total, gradient


@dataclass(frozen=True)
class SmoothLearner:
    loss: str  # among LOSSES
    counts_errors: bool = False  # such a loss gains by scaling all weights up, so one is held
    selected: bool = False  # use only the features that a perceptron gives a weight
    tolerance: float = 1e-6  # stop when an iteration gains less than this share of the loss

    @property
    def takes_lattices(self) -> bool:
        return self.loss == "gclm"

    def settings(self, data: TrainingSet, fixed: Setting) -> list[Setting]:
        weight, factor = fixed.first_pass_weight, fixed.first_pass_factor
        if weight is not None:
            factor = factor or 1.0
        elif self.counts_errors:
            weight = 1 / float(data.units[0])
        return [
            Setting(weight, each, sigma)
            for sigma in choices(fixed.sigma, _SIGMAS)
            for each in choices(factor, _FACTORS)
        ]

    def fit(self, data: TrainingSet, settings: Sequence[Setting]) -> Iterator[Floats]:
        active = data.squares > 0
        if self.selected:
            (chosen,) = Perceptron().fit(data, [Setting(4 / float(data.units[0]), epochs=2)])
            active[len(data.units) :] &= np.abs(chosen[len(data.units) :]) > 1e-9
        for (weight, sigma), group in groupby(settings, lambda s: (s.first_pass_weight, s.sigma)):
            weights = self._minimise(data, weight, sigma or 1.0, active.copy())
            for setting in group:
                yield np.r_[weights[0] * (setting.first_pass_factor or 1.0), weights[1:]]

    def _minimise(
        self, data: TrainingSet, first_pass_weight: float | None, sigma: float, free: Bools
    ) -> Floats:
        precisions = np.full(data.num_features, sigma**-2)
        precisions[: len(data.units)] = (data.units / _DENSE_SIGMA) ** 2
        weights = data.first_pass_only(first_pass_weight or 1 / data.units[0])
        free[0] &= first_pass_weight is None
        if not free.any():
            return weights
        # Steps are measured against a rough diagonal of the Hessian, which saves most iterations.
        rows_each = sum(p.starts[-1] for p in data.parts) / sum(map(len, data.parts))
        scales = (precisions + 0.2 * data.squares / rows_each)[free] ** -0.5

        def objective(point: Floats) -> tuple[float, Floats]:
            weights[free] = point * scales
            value, gradient = penalised_loss(self.loss, data, weights, precisions)
            return value, gradient[free] * scales

        options = {"maxcor": 5, "maxiter": 200, "ftol": self.tolerance, "gtol": self.tolerance}
        start = weights[free] / scales
        result = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
        weights[free] = result.x * scales
        return weights
