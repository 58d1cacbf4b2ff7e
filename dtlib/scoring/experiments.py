"""What a report knows of experiments: how each was trained, and its results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from dtlib.scoring.bootstrap import Bootstrap, Difference, Interval
from dtlib.scoring.confidence import Reliability
from dtlib.scoring.results import Result, Tuning, deciding_unit
from dtlib.training.evidence import Evidence

__all__ = [
    "Confidences",
    "Experiment",
    "History",
    "Iteration",
    "Standing",
    "System",
    "standings_by_test_set",
]


@dataclass(frozen=True)
class Iteration:
    """One try. Iteration 0 is the starting model, and errors are in percent."""

    iteration: int
    accepted: bool = True
    step_size: float | None = None
    train_objective: float | None = None
    dev_objective: float | None = None
    dev_expected_error: float | None = None
    dev_wer: float | None = None
    dev_lm_weight: float | None = None


@dataclass(frozen=True)
class History:
    iterations: Sequence[Iteration] = ()
    judge: str | None = None
    best: int | None = None
    verdict: str | None = None
    warnings: Sequence[str] = ()
    evidence: Evidence | None = None


@dataclass(frozen=True)
class Confidences:
    """`calibrated_on` says how the utterances of the fit stand to these, if that is known."""

    raw: Reliability
    calibrated: Reliability | None = None
    calibrated_on: str | None = None


@dataclass(frozen=True)
class System:
    name: str
    result: Result
    tuning: Tuning = field(default_factory=Tuning)
    test_set: str = ""  # its name, if that is known
    confidences: Confidences | None = None


@dataclass(frozen=True)
class Experiment:
    """`skipped` maps each of its directories to the keys skipped there, and those to reasons."""

    name: str
    systems: Sequence[System] = ()
    history: History | None = None
    skipped: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Standing:
    """A system among those of its test set, with figures from resampling `unit`."""

    name: str
    result: Result
    tuning: Tuning
    unit: str
    interval: Interval | None
    against_first: Difference | None
    test_set: str = ""
    confidences: Confidences | None = None


def standings_by_test_set(systems: Iterable[System], bootstrap: Bootstrap) -> list[list[Standing]]:
    """Systems share a test set if their references and rules are the same. The order is kept."""
    groups: dict[object, list[System]] = {}
    for system in systems:
        said = frozenset((key, *words) for key, words in system.result.references.items())
        groups.setdefault((said, system.result.rules), []).append(system)
    return [_standings(group, bootstrap) for group in groups.values()]


def _standings(systems: list[System], bootstrap: Bootstrap) -> list[Standing]:
    speakers = next((s.result.speakers for s in systems if s.result.speakers), None)
    standings: list[Standing] = []
    for system in systems:
        result = replace(system.result, speakers=speakers)
        intervals = result.intervals(bootstrap)
        tests = standings[0].result.compare(result, bootstrap) if standings else {}
        unit = deciding_unit(intervals)
        figures = intervals.get(unit), tests.get(unit)
        known = system.test_set, system.confidences
        standings.append(Standing(system.name, result, system.tuning, unit, *figures, *known))
    return standings
