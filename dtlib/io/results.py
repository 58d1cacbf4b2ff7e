"""Scored directories, as `score-lattices` writes them, and the experiments that hold them."""

import math
from pathlib import Path
from typing import Any

from dtlib.errors import InputError, blame
from dtlib.io.decodings import read_confidences, read_rules
from dtlib.io.ledger import read_record
from dtlib.io.streams import Name
from dtlib.io.text import read_json, read_map, read_transcripts
from dtlib.scoring.experiments import Experiment, History, Iteration, System
from dtlib.scoring.results import Result, Tuning
from dtlib.training.evidence import Evidence

__all__ = ["read_experiment", "read_history", "read_result", "read_tuning"]


_HISTORY_VERSION = 1
_FIGURES: tuple[str, ...] = (
    "step_size",
    "train_objective",
    "dev_objective",
    "dev_expected_error",
    "dev_wer",
)
_FIGURES += ("dev_lm_weight",)
_EVIDENCE = {"change": float, "low": float, "high": float, "speakers": int, "clear": bool}
_EVIDENCE |= {"words": int, "unit": str, "units": int}
_KINDS = {float: "a number", int: "a whole number", str: "text", bool: "true or false"}
_KINDS |= {list: "a list", dict: "an object"}


def _field(entry: object, key: str, kind: type) -> Any:
    """A value of a JSON object; None if it is null, absent or not finite."""
    if not isinstance(entry, dict):
        raise InputError(f"expected an object but found {entry!r:.40}")
    value = entry.get(key)
    if kind is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is not None and type(value) not in ((int, float) if kind is float else (kind,)):
        raise InputError(f"key '{key}': expected {_KINDS[kind]} but found {value!r:.40}")
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_result(folder: Path, utt2spk: Name | None = None) -> Result:
    """The speakers are those of `utt2spk`, or else the directory's own if it has any."""
    if (folder / "lat.1.gz").exists() and not (folder / "reference.txt").exists():
        raise InputError(f"{folder}: it has no reference.txt; score it first with steps/score.sh")
    references = read_transcripts(folder / "reference.txt")
    hypotheses = read_transcripts(folder / "hypotheses.txt")
    if not references.keys() & hypotheses.keys():
        raise InputError(f"{folder}: hypotheses.txt and reference.txt have no key in common")
    if utt2spk is None and (folder / "utt2spk").exists():
        utt2spk = folder / "utt2spk"
    speakers = None if utt2spk is None else read_map(utt2spk)
    rules = read_rules(folder)
    with blame(utt2spk):
        return Result(references, hypotheses, speakers, rules)


def read_tuning(folder: Path) -> Tuning:
    path = folder / "score.json"
    score = read_json(path) if path.exists() else {}
    with blame(path):
        weight, penalty = (_field(score, key, float) for key in ("lm_weight", "word_penalty"))
        return Tuning(weight, penalty, _field(score, "chosen_on", str))


def _iteration(entry: object) -> Iteration:
    if (number := _field(entry, "iteration", int)) is None:
        raise InputError("an entry of 'iterations' has no key 'iteration'")
    with blame(f"iteration {number}"):
        figures = {name: _field(entry, name, float) for name in _FIGURES}
        return Iteration(number, _field(entry, "accepted", bool) is not False, **figures)


def _evidence(entry: object) -> Evidence | None:
    if entry is None:
        return None
    with blame("key 'evidence'"):
        found = {name: _field(entry, name, kind) for name, kind in _EVIDENCE.items()}
    if found["change"] is None:
        return None
    known = {name: value for name, value in found.items() if value is not None}
    absent: dict[str, Any] = {"speakers": 0, "clear": False, "words": 0, "unit": "speaker"}
    absent["units"] = found["speakers"] or 0
    return Evidence(**found | absent | known)


def read_history(name: Name) -> History:
    """A `training.json`."""
    found = read_json(name)
    with blame(name):
        if (version := _field(found, "version", int)) != _HISTORY_VERSION:
            raise InputError(f"key 'version': expected {_HISTORY_VERSION} but found {version}")
        return History(
            [_iteration(entry) for entry in _field(found, "iterations", list) or ()],
            _field(found, "judge", str),
            _field(found, "best", int),
            _field(found, "verdict", str),
            [str(warning) for warning in _field(found, "warnings", list) or ()],
            _evidence(_field(found, "evidence", dict)),
        )


def _read_skipped(path: Path) -> dict[str, str]:
    summary = read_json(path)
    with blame(path):
        return {key: str(why) for key, why in (_field(summary, "skipped", dict) or {}).items()}


def _set_name(folder: Path) -> str:
    """The name of the data directory that a step read, if one made this folder."""
    for record in sorted(folder.glob("provenance/*.json")):
        if isinstance(inputs := read_record(record).get("inputs"), dict):
            for path in map(Path, inputs):
                if path.name == "text" and str(path.with_name("utt2spk")) in inputs:
                    return path.parent.name
    return ""


def read_experiment(folder: Path, name: str) -> Experiment:
    """Its systems are the folder itself and its direct subfolders, wherever a score.json is."""
    if not folder.is_dir():
        raise InputError(f"{folder}: not a directory")
    scored = sorted(path.parent for path in folder.glob("*/score.json"))
    places = {name: folder} | {f"{name}/{place.name}": place for place in scored}
    systems = [
        System(
            label, read_result(place), read_tuning(place), _set_name(place), read_confidences(place)
        )
        for label, place in places.items()
        if (place / "score.json").exists()
    ]
    training = folder / "training.json"
    history = read_history(training) if training.exists() else None
    summaries = {label: place / "summary.json" for label, place in places.items()}
    skipped = {label: _read_skipped(path) for label, path in summaries.items() if path.exists()}
    if not (systems or history or skipped):
        raise InputError(
            f"{folder}: nothing to report: no score.json, training.json or summary.json"
        )
    return Experiment(name, systems, history, skipped)
