"""Minimising a smooth loss over lists that come once, a batch at a time."""

import numpy as np

from dtlib.dlm.candidates import Lists
from dtlib.dlm.losses import LOSSES
from dtlib.types import Floats

__all__: list[str] = []


class OnlineLearner:
    """Keeps a Gaussian belief about each weight, which starts as the prior and narrows.

    A step is the gradient over the precision, and squared gradients stand for the curvature. So a
    rare n-gram moves far at its first sight, and a common one settles. The first-pass weight is 1.
    """

    def __init__(self, loss: str, widths: Floats) -> None:
        self._loss = LOSSES[loss]
        self.weights = np.zeros(len(widths))
        self.weights[0] = 1
        self._precisions = widths**-2
        self._precisions[0] = np.inf

    def learn(self, lists: Lists) -> tuple[float, float]:
        """Gives the loss of the first-pass scores, and that of the weights before this step."""
        features = lists.features
        value, slopes = self._loss(lists, features @ self.weights)
        columns = features.indices.astype(np.intp)
        gradients = features.data * slopes.repeat(np.diff(features.indptr))
        np.add.at(self._precisions, columns, gradients**2)
        np.subtract.at(self.weights, columns, gradients / self._precisions[columns])
        return self._loss(lists, features[:, [0]].toarray().ravel())[0], value
