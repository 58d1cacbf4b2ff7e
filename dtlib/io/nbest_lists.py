"""N-best lists as text: ESPnet's folders, Kaldi's `utt-1` tables, and JSON Lines."""

import json
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dtlib.dlm.hypotheses import GRAPH, NOTHING, Hypothesis, Words
from dtlib.errors import InputError, blame
from dtlib.io.streams import Name
from dtlib.io.text import read_lines, read_map

__all__ = ["StoredList", "read_espnet", "read_json_lines", "read_kaldi_nbest"]

_TENSOR = re.compile(r"tensor\(\[?([^,\])]*).*\)")
_RANKED_KEY = re.compile(r"(.+)-([0-9]{1,9})")


@dataclass(slots=True)
class StoredList:
    """An utterance as its files have it: in any order, and perhaps with repeats."""

    hypotheses: list[Hypothesis] = field(default_factory=list)
    reference: Words | None = None
    topics: Words = ()


def _words(text: str) -> Words:
    return tuple(sys.intern(word) for word in text.split() if word not in ("<s>", "</s>"))


class _Table:
    """A file with a line for each hypothesis."""

    def __init__(self, path: Path) -> None:
        self._path, self._entries = path, read_map(path, allow_empty=True)

    def text(self, key: str) -> str:
        if key not in self._entries:
            raise InputError(f"{self._path}: key '{key}' is missing")
        return self._entries[key]

    def number(self, key: str) -> float:
        text = self.text(key)
        try:
            return float(match[1] if (match := _TENSOR.fullmatch(text)) else text)
        except ValueError:
            raise InputError(
                f"{self._path}: key '{key}': expected a number but found '{text[:40]}'"
            ) from None

    def require_same_keys(self, texts: dict[str, str], name: Path) -> None:
        if extra := self._entries.keys() - texts.keys():
            raise InputError(f"{name}: key '{min(extra)}' is missing, though {self._path} has it")


def _read_folder(text: Path, first_pass: dict[str, float]) -> Iterator[tuple[str, Hypothesis]]:
    """The first-pass score is a sum of files' numbers, each with its weight."""
    folder, texts = text.parent, read_map(text, allow_empty=True)
    terms = {name: _Table(folder / name) for name in first_pass}
    for table in terms.values():
        table.require_same_keys(texts, text)
    scores, tags = (
        {"_".join(path.stem.split()): _Table(path) for path in sorted(folder.glob(pattern))}
        for pattern in ("[!.]*.score", "[!.]*.tags")
    )
    for key, words in texts.items():
        score = sum(weight * terms[name].number(key) for name, weight in first_pass.items())
        columns = {name: table.number(key) for name, table in scores.items()}
        if "lm_cost" in terms:
            columns[GRAPH] = -terms["lm_cost"].number(key)
        tagged = {name: _words(table.text(key)) for name, table in tags.items()}
        yield key, Hypothesis(_words(words), score, columns or NOTHING, tagged or NOTHING)


def read_espnet(directory: Path) -> dict[str, StoredList]:
    """`1best_recog/text`, `1best_recog/score`, `2best_recog/text` and so on."""
    lists: dict[str, StoredList] = {}
    folders = sorted(directory.glob("[0-9]*best_recog"), key=lambda p: (len(p.name), p.name))
    for folder in folders:
        for key, hypothesis in _read_folder(folder / "text", {"score": 1.0}):
            lists.setdefault(key, StoredList()).hypotheses.append(hypothesis)
    return lists


def read_kaldi_nbest(directory: Path, acoustic_scale: float) -> dict[str, StoredList]:
    """`text` or `words_text`, `ac_cost` and `lm_cost`, with keys such as `utt-1`."""
    text = directory / ("words_text" if (directory / "words_text").exists() else "text")
    ranked = []
    for key, hypothesis in _read_folder(text, {"ac_cost": -acoustic_scale, "lm_cost": -1.0}):
        if (match := _RANKED_KEY.fullmatch(key)) is None:
            raise InputError(f"{text}: key '{key}' does not end in a rank, as 'utt-1' does")
        ranked.append((int(match[2]), match[1], hypothesis))
    lists: dict[str, StoredList] = {}
    for _, key, hypothesis in sorted(ranked, key=lambda entry: entry[0]):
        lists.setdefault(key, StoredList()).hypotheses.append(hypothesis)
    return lists


def _field(record: Any, name: str, kinds: tuple[type, ...], what: str, default: Any = ...) -> Any:
    if not isinstance(record, dict):
        raise InputError(f"expected an object with '{name}' but found {json.dumps(record)[:40]}")
    value = record.get(name)
    if value is None and default is not ...:
        return default
    if type(value) not in kinds:
        raise InputError(f"'{name}' must be {what}, not {json.dumps(value)[:40]}")
    return value


def _json_words(record: Any, name: str) -> Words:
    value = _field(record, name, (str, list), "a string or a list of strings")
    if not all(isinstance(word, str) for word in value):
        raise InputError(f"'{name}' must be a string or a list of strings")
    return _words(value if isinstance(value, str) else " ".join(value))


def _json_hypothesis(record: Any) -> Hypothesis:
    words = _json_words(record, "text")
    scores, tags = (_field(record, name, (dict,), "an object", {}) for name in ("scores", "tags"))
    if any(name.split() != [name] for name in (*scores, *tags)):
        raise InputError("the name of a score or of tags is empty or holds white space")
    durations = _field(record, "durations", (list,), "a list", None)
    if durations is not None:
        whole = all(type(n) is float and n.is_integer() and n >= 0 for n in durations)
        if not whole or len(durations) != len(words):
            raise InputError("'durations' must hold a whole number of frames for each word")
    return Hypothesis(
        words,
        _field(record, "score", (float,), "a number"),
        {sys.intern(name): _field(scores, name, (float,), "a number") for name in scores}
        or NOTHING,
        {sys.intern(name): _json_words(tags, name) for name in tags} or NOTHING,
        None if durations is None else tuple(map(int, durations)),
    )


def read_json_lines(name: Name) -> dict[str, StoredList]:
    """On each line: `id`, `hypotheses`, and perhaps `ref` and `topic`."""
    lists: dict[str, StoredList] = {}
    for number, line in read_lines(name):
        with blame(f"{name}: line {number}"):
            try:
                record = json.loads(line, parse_int=float)
            except (ValueError, RecursionError) as error:
                raise InputError(f"not valid JSON: {getattr(error, 'msg', error)}") from None
            key = _field(record, "id", (str,), "a string")
            if key.split() != [key]:
                raise InputError(f"'{key}' cannot be a key: it is empty or holds white space")
            with blame(f"key '{key}'"):
                stored = StoredList(
                    [_json_hypothesis(h) for h in _field(record, "hypotheses", (list,), "a list")],
                    None if record.get("ref") is None else _json_words(record, "ref"),
                    () if record.get("topic") is None else _json_words(record, "topic"),
                )
            if lists.setdefault(key, stored) != stored:
                raise InputError(f"key '{key}' appears twice, with other values")
    return lists
