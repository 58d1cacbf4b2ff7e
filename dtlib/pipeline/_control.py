"""A training directory's progress: the summaries that go in, and the moves that come out."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.io.ledger import read_record
from dtlib.io.text import read_json, write_json
from dtlib.training.history import History, Trial
from dtlib.training.loop import Move, Plan, next_move
from dtlib.training.traps import traps

__all__: list[str] = []


def read_facts(name: str | Path) -> dict[str, float]:
    summary = read_json(name)
    match summary:
        case {"totals": dict(totals), "used": list(used)}:
            return {**totals, "utterances": len(used)}
        case dict() if "totals" not in summary:
            return summary
    raise InputError(f"{name}: not the summary of a tool")


def _ratio(facts: Mapping[str, float], name: str, of: str, scale: float = 1) -> float | None:
    return scale * facts[name] / facts[of] if facts.get(of) and name in facts else None


def judged(trial: Trial, summaries: Sequence[str | Path]) -> Trial:
    """Fill in what the jobs of judge-model found, if there were any."""
    totals: Counter[str] = Counter()
    for name in summaries:
        totals.update(read_facts(name))
    if summaries:
        trial.dev_objective = _ratio(totals, "objective", "objective_frames")
        trial.dev_expected_error = _ratio(totals, "expected_errors", "words", 100)
        trial.dev_wer = _ratio(totals, "errors", "words", 100)
        if trial.dev_wer is None:
            raise InputError(f"{summaries[0]}: the held-out utterances have no words to judge by")
    return trial


def note_work(
    history: History, summaries: Iterable[str | Path], warnings: Iterable[str] = ()
) -> list[str]:
    """Record what the work on the best model showed, and return the warnings that are new."""
    facts = {name: value for file in summaries for name, value in read_facts(file).items()}
    known = len(history.warnings)
    for text in [*warnings, *(f"{name}: {advice}" for name, advice in traps(facts))]:
        if not any(old.startswith(text.partition(":")[0]) for old in history.warnings):
            history.warnings.append(text)
    if history.trials:
        history.best.train_objective = _ratio(facts, "objective", "objective_frames")
    return history.warnings[known:]


class Progress:
    """The state of a step's loop, which is one file, so that a kill cannot split it.

    Moves are tried in DIR/pilot or, with no pilot, in DIR. There the move from model X leaves
    X+1.mdl, log/acc.X.json, perhaps log/update.X.json, and with a judge log/dev.X+1.JOB.json.
    """

    def __init__(
        self,
        folder: Path,
        plan: Plan,
        judge: str,
        num_jobs: int,
        log: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self._folder, self._plan, self._num_jobs = folder, plan, num_jobs
        self._log, self._warn = log, warn
        self._work = folder / "pilot" if plan.pilot else folder
        self._path = folder / "provenance/loop.json"
        self.history, self._repeated = History(judge), 0
        if stored := read_record(self._path):
            with blame(self._path):
                self.history = History.from_dict(stored)
            self._repeated = stored.get("repeated", 0)

    def _add(self, trial: Trial, summaries: Iterable[str | Path], warnings: Iterable[str]) -> None:
        for text in note_work(self.history, summaries, warnings):
            self._warn(text)
        jobs = range(1, self._num_jobs + 1) if self.history.judge != "none" else ()
        names = [self._work / f"log/dev.{trial.iteration}.{job}.json" for job in jobs]
        self.history.add(judged(trial, names))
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
            last = max(self._models_in(self._work), first)
            if self.history.best.iteration > last:
                self.history.trials = [t for t in self.history.trials if t.iteration <= last]
            self._repeated = min(self._repeated, self._models_in(self._folder))
            return
        self._add(Trial(0, self._plan.step_size), summaries, warnings)
        for x in range(first):
            self._add(Trial(x + 1, self._plan.step_size), self._summaries(x), ())

    def _summaries(self, x: int) -> list[Path]:
        names = (self._work / f"log/{name}.{x}.json" for name in ("acc", "update"))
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
        self._path.parent.mkdir(exist_ok=True)
        write_json(self._path, self.history.as_dict() | {"repeated": self._repeated})
        write_json(self._folder / "training.json", self.history.as_dict())
