"""The record of a training run, and the decisions that follow from it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from dtlib.errors import InputError

__all__ = ["History", "Trial"]

_VERSION = 1
_MUCH_WORSE = 1.1  # a model this much worse quarters the step; a slightly worse one halves it


@dataclass
class Trial:
    """One model. Errors are in percent, and objectives are per frame."""

    iteration: int
    step_size: float
    accepted: bool = True
    train_objective: float | None = None
    dev_objective: float | None = None
    dev_expected_error: float | None = None
    dev_wer: float | None = None

    def describe(self) -> str:
        objective = "" if self.dev_objective is None else f", objective {self.dev_objective:.5f}"
        return f"expected error {self.dev_expected_error:.2f}%, WER {self.dev_wer:.2f}%{objective}"

    def next_step_size(self, best: Trial) -> float:
        """The step to go on with, given the best model before this one."""
        if self.accepted:
            return self.step_size
        error, to_beat = self.dev_expected_error, best.dev_expected_error or 0.0
        return self.step_size / (2 if error is not None and error < _MUCH_WORSE * to_beat else 4)


@dataclass
class History:
    """Every model tried, in order. Only a model that lowers the expected error is accepted.

    The error count of a few hundred words moves by chance. The held-out objective is no better a
    guide: it falls as a model grows overconfident, even while the errors fall too.
    """

    judge: str = "none"  # or "dev", or "held-out" if the step chose the speakers
    trials: list[Trial] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def best(self) -> Trial:
        return next(trial for trial in reversed(self.trials) if trial.accepted)

    @property
    def rejections(self) -> int:
        return sum(not trial.accepted for trial in self.trials)

    def add(self, trial: Trial) -> float:
        """Accept or reject `trial`, and return the step size to go on with."""
        if self.trials and self.best.dev_expected_error is not None:
            error, to_beat = trial.dev_expected_error, self.best.dev_expected_error
            trial.accepted = error is not None and error < to_beat
        self.trials.append(trial)
        return trial.next_step_size(self.best)

    @property
    def verdict(self) -> str:
        start, best = self.trials[0], self.best
        if self.judge == "none":
            return f"Ran to iteration {best.iteration}, with no held-out speakers to check it."
        if best is start:
            return (
                "No update lowered the expected error on held-out speakers, so final.mdl is the "
                f"starting model ({start.describe()})."
            )
        return (
            f"Iteration {best.iteration} is the best on held-out speakers: expected error "
            f"{start.dev_expected_error:.2f}% to {best.dev_expected_error:.2f}%, "
            f"WER {start.dev_wer:.2f}% to {best.dev_wer:.2f}%."
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            "version": _VERSION,
            "judge": self.judge,
            "best": self.best.iteration,
            "verdict": self.verdict,
            "warnings": self.warnings,
            "iterations": [asdict(trial) for trial in self.trials],
        }

    @classmethod
    def from_dict(cls, stored: Any) -> History:
        try:
            if stored["version"] != _VERSION:
                raise InputError(f"version {stored['version']} needs a newer dtlib")
            trials = [Trial(**trial) for trial in stored["iterations"]]
            if not any(trial.accepted for trial in trials):
                raise InputError("the history has no starting model")
            return cls(stored["judge"], trials, stored["warnings"])
        except (KeyError, TypeError):
            raise InputError("not the history of a training run") from None
