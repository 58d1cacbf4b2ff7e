"""The record of a training run, and the decisions that follow from it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from dtlib.errors import InputError
from dtlib.training.evidence import Evidence, Panel

__all__ = ["History", "Trial"]

_VERSION = 1
_BY_UTTERANCE = "errors", "expected"
_MUCH_WORSE = 1.1  # a model this much worse quarters the step; a slightly worse one halves it


@dataclass
class Trial:
    """One model. Rates are in percent, and objectives are per frame.

    `errors` and `expected` are counts for each utterance of the history's panel, if it has one.
    """

    iteration: int
    step_size: float
    accepted: bool = True
    train_objective: float | None = None
    dev_objective: float | None = None
    dev_expected_error: float | None = None
    dev_wer: float | None = None
    dev_lm_weight: float | None = None
    errors: list[int] = field(default_factory=list, repr=False)
    expected: list[float] = field(default_factory=list, repr=False)

    def describe(self) -> str:
        objective = "" if self.dev_objective is None else f", objective {self.dev_objective:.5f}"
        weight = "" if self.dev_lm_weight is None else f" at LM weight {self.dev_lm_weight:.3g}"
        rates = f"expected error {self.dev_expected_error:.2f}%, WER {self.dev_wer:.2f}%"
        return rates + weight + objective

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
    panel: Panel | None = None
    kept: int | None = None  # the iteration that became final.mdl, once that has been decided

    @property
    def best(self) -> Trial:
        return next(trial for trial in reversed(self.trials) if trial.accepted)

    @property
    def final(self) -> Trial:
        """The model that is kept; until that is decided, the best."""
        kept = (trial for trial in self.trials if trial.accepted and trial.iteration == self.kept)
        return next(kept, self.best)

    def _against_start(self, trial: Trial) -> Evidence | None:
        return self.panel.compare(self.trials[0].errors, trial.errors) if self.panel else None

    @property
    def evidence(self) -> Evidence | None:
        """The final model's change against the starting one."""
        return self._against_start(self.final)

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

    def _why_not(self) -> str:
        """The verdict if the starting model is kept."""
        said, tries = "No update lowered the expected error on held-out speakers", self.trials[1:]
        if self.best is not self.trials[0]:
            said, tries = "No update did better on held-out speakers than chance would", [self.best]
        said += f", so final.mdl is the starting model ({self.trials[0].describe()})."
        if tries and self.panel:
            nearest = min(tries, key=lambda trial: sum(trial.expected))
            evidence = self.panel.compare(self.trials[0].errors, nearest.errors)
            said += f" The best try changed the WER by {evidence.describe()}."
        return said

    @property
    def verdict(self) -> str:
        start, final = self.trials[0], self.final
        if self.judge == "none":
            return f"Ran to iteration {final.iteration}, with no held-out speakers to check it."
        if final is start:
            return self._why_not()
        said = f"Iteration {final.iteration} is the best on held-out speakers"
        if final is not self.best:
            said = (
                f"Iteration {final.iteration} is kept, since held-out speakers cannot tell it from "
                f"the best, iteration {self.best.iteration}"
            )
        said += (
            f": expected error {start.dev_expected_error:.2f}% to {final.dev_expected_error:.2f}%, "
            f"WER {start.dev_wer:.2f}% to {final.dev_wer:.2f}%."
        )
        if self.panel and (evidence := self.evidence):
            said += f" The WER changes by {evidence.describe()}. {self.panel.meaning(evidence)}"
        return said

    def _measurements(self) -> dict[str, Any]:
        """All that `from_dict` needs."""
        trials = [dict(vars(trial)) for trial in self.trials]
        counts = {name: [trial.pop(name) for trial in trials] for name in _BY_UTTERANCE}
        return {
            "version": _VERSION,
            "judge": self.judge,
            "warnings": self.warnings,
            "iterations": trials,
            "kept": self.kept,
            "held_out": self.panel and vars(self.panel) | counts,
        }

    def as_dict(self) -> dict[str, Any]:
        evidence = self.evidence
        return {
            "version": _VERSION,
            "best": self.final.iteration,
            "verdict": self.verdict,
            "evidence": evidence and asdict(evidence),
        } | self._measurements()

    @classmethod
    def from_dict(cls, stored: Any) -> History:
        try:
            if stored["version"] != _VERSION:
                raise InputError(f"version {stored['version']} needs a newer dtlib")
            trials, panel = [Trial(**trial) for trial in stored["iterations"]], None
            if not any(trial.accepted for trial in trials):
                raise InputError("the history has no starting model")
            if held_out := dict(stored.get("held_out") or {}):
                for name in _BY_UTTERANCE:
                    for trial, counts in zip(trials, held_out.pop(name), strict=True):
                        if len(counts) != len(held_out["keys"]):
                            raise InputError(f"key 'held_out': '{name}' does not fit 'keys'")
                        setattr(trial, name, counts)
                panel = Panel(**held_out)
            return cls(stored["judge"], trials, stored["warnings"], panel, stored.get("kept"))
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise InputError("not the history of a training run") from None
