"""Scored directories, as `score-lattices` writes them."""

import math
from pathlib import Path
from typing import Any

from dtlib.errors import InputError, blame
from dtlib.io.streams import Name
from dtlib.io.text import read_json, read_map, read_transcripts
from dtlib.scoring.results import Result, Tuning

__all__ = ["read_result", "read_tuning"]


_KINDS = {float: "a number", int: "a whole number", str: "text", bool: "true or false"}
_KINDS |= {list: "a list", dict: "an object"}


def _field(entry: object, key: str, kind: type) -> Any:
    """A value of a JSON object; None if it is null, absent or not finite."""
    if not isinstance(entry, dict):
        raise InputError(f"expected an object but found {entry!r:.40}")
    value = entry.get(key)
    if value is not None and type(value) not in ((int, float) if kind is float else (kind,)):
        raise InputError(f"key '{key}': expected {_KINDS[kind]} but found {value!r:.40}")
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_result(folder: Path, utt2spk: Name | None = None) -> Result:
    """The speakers are those of `utt2spk`, or else the directory's own if it has any."""
    references = read_transcripts(folder / "reference.txt")
    hypotheses = read_transcripts(folder / "hypotheses.txt")
    if not references.keys() & hypotheses.keys():
        raise InputError(f"{folder}: hypotheses.txt and reference.txt have no key in common")
    if utt2spk is None and (folder / "utt2spk").exists():
        utt2spk = folder / "utt2spk"
    speakers = None if utt2spk is None else read_map(utt2spk)
    with blame(utt2spk):
        return Result(references, hypotheses, speakers)


def read_tuning(folder: Path) -> Tuning:
    path = folder / "score.json"
    score = read_json(path) if path.exists() else {}
    with blame(path):
        weight, penalty = (_field(score, key, float) for key in ("lm_weight", "word_penalty"))
        return Tuning(weight, penalty, _field(score, "chosen_on", str))
