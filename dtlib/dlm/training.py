"""The learners by name, and choosing their settings on held-out data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtlib.dlm import perceptron
from dtlib.dlm.base import Accumulator, Learner, Setting, TrainingSet, in_threads
from dtlib.dlm.candidates import Candidates, Columns
from dtlib.dlm.features import Vector
from dtlib.dlm.line_search import LineSearch
from dtlib.dlm.perceptron import Perceptron
from dtlib.dlm.smooth import SmoothLearner
from dtlib.errors import InputError
from dtlib.types import Floats

__all__ = ["LEARNERS", "HeldOut", "Trained", "train"]

LEARNERS: dict[str, Learner] = {
    "perceptron": Perceptron(averaged=False),
    "averaged-perceptron": Perceptron(),
    "wer-perceptron": Perceptron(perceptron.wer_sensitive),
    "loss-perceptron": Perceptron(perceptron.loss_sensitive),
    "uneven-perceptron": Perceptron(perceptron.uneven_margins),
    "gclm": SmoothLearner("gclm"),
    "selected-gclm": SmoothLearner("gclm", selected=True),
    "weighted-gclm": SmoothLearner("weighted-gclm"),
    "minimum-risk": SmoothLearner("minimum-risk", counts_errors=True),
    "mce": SmoothLearner("mce", counts_errors=True),
    "ranking-svm": SmoothLearner("ranking-svm"),
    "boosting": SmoothLearner("boosting"),
    "round-robin": SmoothLearner("round-robin"),
    "mert": LineSearch(counts=0),
    "sample-risk": LineSearch(counts=100),
}

_NEGLIGIBLE = 1e-9  # what rounding leaves of updates that cancel


@dataclass(frozen=True)
class HeldOut:
    words: int
    first_pass_errors: int
    oracle_errors: int
    errors: dict[Setting, int]


@dataclass(frozen=True)
class Trained:
    weights: Vector
    setting: Setting
    held_out: HeldOut | None  # None if there was nothing to choose and no dev set


def _errors(parts: Sequence[Candidates], weights: Floats) -> int:
    return sum(part.errors(part.features @ weights) for part in parts)


def train(
    learner: Learner,
    columns: Columns,
    folds: Sequence[Sequence[Candidates]],
    dev: Sequence[Candidates] = (),
    fixed: Setting | None = None,
    accumulate: Accumulator | None = None,
) -> Trained:
    """Train on all the folds, with the setting that makes the fewest errors on held-out data.

    That is `dev` or, without it, each fold in turn. All were built with `columns`.
    """
    parts = [part for fold in folds for part in fold if len(part)]
    for part in (*parts, *dev):
        part.features.resize(part.features.shape[0], len(columns))
    units = TrainingSet.units_of(parts, len(columns.features.dense))
    data = TrainingSet(parts, units, accumulate or in_threads(1))
    settings = learner.settings(data, fixed or Setting())
    best, held_out = settings[0], None
    if dev or len(settings) > 1:
        tests = [dev] if dev else [held for f in folds if (held := [p for p in f if p in parts])]
        if not dev and len(tests) < 2:
            raise InputError("too few utterances to hold some out; fix the settings or add more")
        errors = np.zeros(len(settings), int)
        for test in tests:
            rest = replace(data, parts=[part for part in parts if part not in test])
            errors += [_errors(test, weights) for weights in learner.fit(rest, settings)]
        best, tested = settings[errors.argmin()], dev or parts
        held_out = HeldOut(
            sum(part.words for part in tested),
            _errors(tested, data.first_pass_only(1)),
            sum(part.oracle_errors for part in tested),
            dict(zip(settings, errors.tolist(), strict=True)),
        )
    (weights,) = learner.fit(data, [best])
    if not np.isfinite(weights).all():
        raise InputError("training gave weights that are not finite; are some scores enormous?")
    weights[len(units) :] *= np.abs(weights[len(units) :]) > _NEGLIGIBLE
    named = {f: weight for f, weight in zip(columns, weights.tolist(), strict=True) if weight}
    return Trained(named, best, held_out)
