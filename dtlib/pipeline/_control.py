"""A training directory's progress: the summaries that go in, and the moves that come out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dtlib.errors import InputError, blame
from dtlib.io.data import DataDir
from dtlib.io.ledger import read_record
from dtlib.io.text import read_json, write_json
from dtlib.pipeline.data import units_in
from dtlib.training.evidence import Panel
from dtlib.training.history import History, Trial
from dtlib.training.loop import Move, Plan, next_move, worth_keeping
from dtlib.training.traps import traps

__all__: list[str] = []


def _facts(summary: object, name: str | Path) -> dict[str, float]:
    match summary:
        case {"totals": dict(totals), "used": list(used)}:
            return {**totals, "utterances": len(used)}
        case dict() if "totals" not in summary:
            return summary
    raise InputError(f"{name}: not the summary of a tool")


def _ratio(facts: Mapping[str, float], name: str, of: str, scale: float = 1) -> float | None:
    return scale * facts[name] / facts[of] if facts.get(of) and name in facts else None


class Judges(NamedTuple):
    """Who judges: their `kind`, as History has it, and the data directories that name them."""

    kind: str = "none"
    data: Sequence[str] = ()
    seen: bool = False  # they are in the training data too
    rescore: bool = True  # or else each model decodes them

    def panel(self, words: Mapping[str, int]) -> Panel:
        keys, tables = sorted(words), defaultdict[str, dict[str, str]](dict)
        for folder in self.data:
            for name, table in DataDir.read(folder, ("segments", "utt2uniq")).tables.items():
                tables[name].update(table)
        tables["utt2spk"] = {key: tables["utt2spk"].get(key, key) for key in keys}
        units = units_in(DataDir(Path(), tables))
        counts, owners = [words[key] for key in keys], [units.owner[key] for key in keys]
        return Panel(keys, counts, owners, units.kind, units.speakers, self.seen)


def _by_utterance(trial: Trial, history: History, found: list[Any], judges: Judges) -> None:
    """Take the model at the LM weight that suits it, on the utterances that judged the start."""
    rows = {key: row for summary in found for key, row in summary["by_utterance"].items()}
    if not history.trials:
        history.panel = judges.panel({key: row["words"] for key, row in rows.items()})
    if (panel := history.panel) is None:
        return
    weights = found[0]["lm_weights"]
    totals = [sum(row["expected"][n] for row in rows.values()) for n in range(len(weights))]
    best = min(range(len(weights)), key=lambda n: (totals[n], abs(n - len(weights) // 2)))
    for key, words in zip(panel.keys, panel.words, strict=True):
        # An utterance that a model cannot decode counts as deleted.
        trial.errors.append(rows[key]["errors"][best] if key in rows else words)
        trial.expected.append(rows[key]["expected"][best] if key in rows else words)
    trial.dev_lm_weight = weights[best]
    trial.dev_wer = 100 * sum(trial.errors) / sum(panel.words)
    trial.dev_expected_error = 100 * sum(trial.expected) / sum(panel.words)


def judged(
    trial: Trial, history: History, summaries: Sequence[str | Path], judges: Judges
) -> dict[str, float]:
    """Fill in what the jobs of judge-model found, if there were any, and give their totals."""
    totals: Counter[str] = Counter()
    found = [read_json(name) for name in summaries]
    for name, summary in zip(summaries, found, strict=True):
        totals.update(_facts(summary, name))
    if summaries:
        trial.dev_objective = _ratio(totals, "objective", "objective_frames")
        trial.dev_expected_error = _ratio(totals, "expected_errors", "words", 100)
        trial.dev_wer = _ratio(totals, "errors", "words", 100)
        if trial.dev_wer is None:
            raise InputError(f"{summaries[0]}: the held-out utterances have no words to judge by")
    if found and all("by_utterance" in summary for summary in found):
        try:
            _by_utterance(trial, history, found, judges)
        except (KeyError, IndexError, TypeError, AttributeError):
            raise InputError(f"{summaries[0]}: not the summary of judge-model") from None
    else:
        history.panel = None  # there is nothing to pair
    return dict(totals)


def note_work(
    history: History,
    summaries: Iterable[str | Path],
    warnings: Iterable[str],
    more_facts: Mapping[str, float],
) -> list[str]:
    """Record what the work on the best model showed, and return the warnings that are new."""
    facts = dict(more_facts)
    for name in summaries:
        facts |= _facts(read_json(name), name)
    known = len(history.warnings)
    for text in [*warnings, *(f"{name}: {advice}" for name, advice in traps(facts))]:
        if not any(old.startswith(text.partition(":")[0]) for old in history.warnings):
            history.warnings.append(text)
    if history.trials:
        history.best.train_objective = _ratio(facts, "objective", "objective_frames")
    return history.warnings[known:]


class Progress:
    """The state of a step's loop, which is one file, so that a kill cannot split it.

    Moves are tried in DIR/pilot, DIR/pilot2, ..., one for each of the judges' data directories; or
    with no pilot, in DIR. There the move from model X leaves X+1.mdl, log/acc.X.json, perhaps
    log/update.X.json, and with a judge log/dev.X+1.JOB.json.
    """

    def __init__(
        self,
        folder: Path,
        plan: Plan,
        judges: Judges,
        num_jobs: int,
        log: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self._folder, self._plan, self._judges, self._num_jobs = folder, plan, judges, num_jobs
        self._log, self._warn = log, warn
        self._works = [folder]
        if plan.pilot:
            later = (f"pilot{fold}" for fold in range(2, len(judges.data) + 1))
            self._works = [folder / name for name in ("pilot", *later)]
        self._path = folder / "provenance/loop.json"
        self.history, self._repeated = History(judges.kind), 0
        if stored := read_record(self._path):
            with blame(self._path):
                self.history = History.from_dict(stored)
            self._repeated = stored.get("repeated", 0)

    def _add(self, trial: Trial, summaries: Iterable[str | Path], warnings: Iterable[str]) -> None:
        jobs = range(1, self._num_jobs + 1) if self.history.judge != "none" else ()
        stem = f"log/dev.{trial.iteration}"
        names = [work / f"{stem}.{job}.json" for work in self._works for job in jobs]
        totals = judged(trial, self.history, names, self._judges)
        depth = _ratio(totals, "arc_frames", "frames") if self._judges.rescore else None
        more = {"dev_depth": depth} if depth else {}
        for text in note_work(self.history, summaries, warnings, more):
            self._warn(text)
        self.history.add(trial)
        if names:
            reaction = f"; rejected, as no better than iteration {self.history.best.iteration}"
            if (move := self.move) and move.phase == "try":
                reaction += f", so the next step is {move.step_size:g}"
            said = f"iteration {trial.iteration}, held out: {trial.describe()}"
            self._log(said if trial.accepted else said + reaction)

    @staticmethod
    def _models_in(folder: Path) -> int:
        """The last of the run of models from the first, each with its transform if that has one."""
        suffixes = ("mdl", "fmpe") if (folder / "0.fmpe").exists() else ("mdl",)
        last = 0
        while all((folder / f"{last + 1}.{suffix}").exists() for suffix in suffixes):
            last += 1
        return last

    def take_up(self, first: int, summaries: Iterable[str], warnings: Iterable[str]) -> None:
        """Begin, at iteration `first`; or resume, from the last model that is still there."""
        if self.history.trials:
            last = max(min(map(self._models_in, self._works)), first)
            if self.history.final.iteration > last:
                self.history.trials = [t for t in self.history.trials if t.iteration <= last]
            self._repeated = min(self._repeated, self._models_in(self._folder))
            return
        self._add(Trial(0, self._plan.step_size), summaries, warnings)
        for x in range(first):
            self._add(Trial(x + 1, self._plan.step_size), self._summaries(x), ())

    def _summaries(self, x: int) -> list[Path]:
        names = (self._works[0] / f"log/{name}.{x}.json" for name in ("acc", "update"))
        return [name for name in names if name.exists()]

    @property
    def move(self) -> Move | None:
        return next_move(self._plan, self.history, self._repeated)

    def record_move(self) -> None:
        """The move that was due has been made."""
        if (move := self.move) is None:
            raise InputError(f"{self._folder}: training is over, so no move was due")
        if move.phase == "repeat":
            self._repeated += 1
            return
        self._add(Trial(move.iteration + 1, move.step_size), self._summaries(move.iteration), ())

    def save(self) -> None:
        move, history = self.move, self.history
        history.kept = None if move and move.phase == "try" else worth_keeping(history).iteration
        self._path.parent.mkdir(exist_ok=True)
        write_json(self._path, history._measurements() | {"repeated": self._repeated})
        # There is no verdict before the end.
        stored = history._measurements() if move else history.as_dict()
        write_json(self._folder / "training.json", stored)
