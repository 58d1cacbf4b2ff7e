"""N-best lists as text: ESPnet's folders, Kaldi's `utt-1` tables, and JSON."""

import json
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

from dtlib.dlm.hypotheses import GRAPH, NOTHING, Hypothesis, Words
from dtlib.errors import InputError, blame
from dtlib.io.streams import Name
from dtlib.io.text import is_word, read_lines, read_map, split_key, split_words, trim

__all__ = ["StoredList", "read_espnet", "read_json_lines", "read_kaldi_nbest"]

# How PyTorch and NumPy print one number, as in tensor([-5.72], device='cuda:0').
_WRAPPED = re.compile(r"(?:tensor|array|np\.float\d+)\(\[*([^,\])]*)\]*(?:,\s*\w+=.*)?\)")
_JSON_BLANKS = re.compile(r"[ \t\n]*")
_RANKED_KEY = re.compile(r"(.+)-([0-9]{1,9})")


@dataclass(slots=True)
class StoredList:
    """An utterance as its files have it: in any order, and perhaps with repeats."""

    hypotheses: list[Hypothesis] = field(default_factory=list)
    reference: Words | None = None
    topics: Words = ()


def _words(text: str) -> Words:
    return tuple(sys.intern(word) for word in split_words(text) if word not in ("<s>", "</s>"))


def _number(text: str) -> float:
    bare = trim(text).strip("\"'")
    try:
        return float(match[1] if (match := _WRAPPED.fullmatch(bare)) else bare)
    except ValueError:
        raise InputError(f"expected a number but found '{text[:40]}'") from None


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
        with blame(f"{self._path}: key '{key}'"):
            return _number(text)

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


def is_score_file(path: Path) -> bool:
    """Whether it starts with a key and a number, and not as an ARPA model's preamble might."""
    try:
        lines = [line for _, line in islice(read_lines(path), 50)] or [""]
        _number(split_key(lines[0])[1])
    except InputError:
        return False
    return "\\data\\" not in lines


def add_scores(lists: dict[str, StoredList], name: str, path: Path) -> None:
    """From lines such as `utt-2 -17.5`, for the second hypothesis of `utt` as it was stored."""
    table = _Table(path)
    for key, stored in lists.items():
        stored.hypotheses = [
            replace(h, scores={**h.scores, name: table.number(f"{key}-{rank}")})
            for rank, h in enumerate(stored.hypotheses, 1)
        ]


def _field(record: Any, name: str, kinds: tuple[type, ...], what: str, default: Any = ...) -> Any:
    if not isinstance(record, dict):
        raise InputError(f"expected an object with '{name}' but found {json.dumps(record)[:40]}")
    value = record.get(name)
    if value is None and default is not ...:
        return default
    if name not in record:
        raise InputError(f"'{name}' must be {what}, but is missing")
    if type(value) not in kinds:
        raise InputError(f"'{name}' must be {what}, not {json.dumps(value)[:40]}")
    return value


def _json_number(record: Any, name: str) -> float:
    value = _field(record, name, (float, int, str, type(None)), "a number")
    if value is None:  # as pandas and JavaScript write NaN: only this utterance is lost
        return math.nan
    try:
        return value if isinstance(value, float) else _number(str(value))
    except InputError:
        raise InputError(f"'{name}' must be a number, not {json.dumps(value)[:40]}") from None


def _json_words(record: Any, name: str) -> Words:
    value = _field(record, name, (str, list), "a string or a list of strings")
    if not all(isinstance(word, str) for word in value):
        raise InputError(f"'{name}' must be a string or a list of strings")
    return _words(value if isinstance(value, str) else " ".join(value))


def _json_hypothesis(record: Any) -> Hypothesis:
    words = _json_words(record, "text")
    scores, tags = (_field(record, name, (dict,), "an object", {}) for name in ("scores", "tags"))
    if any(not is_word(name) for name in (*scores, *tags)):
        raise InputError("the name of a score or of tags is empty or holds white space")
    durations = _field(record, "durations", (list,), "a list", None)
    if durations is not None:
        whole = all(type(n) in (int, float) and 0 <= n < 1e9 and n == int(n) for n in durations)
        if not whole or len(durations) != len(words):
            raise InputError("'durations' must hold a whole number of frames for each word")
    return Hypothesis(
        words,
        _json_number(record, "score"),
        {sys.intern(name): _json_number(scores, name) for name in scores} or NOTHING,
        {sys.intern(name): _json_words(tags, name) for name in tags} or NOTHING,
        None if durations is None else tuple(map(int, durations)),
    )


def _parse_json(lines: list[tuple[int, str]]) -> Iterator[tuple[int, Any]]:
    """The values in these lines, each with the number of the line that it starts on."""
    text, place, row = "\n".join(line for _, line in lines), 0, 0
    decoder = json.JSONDecoder()
    while place < len(text):
        try:
            value, end = decoder.raw_decode(text, place)
        except (ValueError, RecursionError) as error:
            number = lines[getattr(error, "lineno", row + 1) - 1][0]
            raise InputError(
                f"line {number}: not valid JSON: {getattr(error, 'msg', error)}"
            ) from None
        yield lines[row][0], value
        end = _JSON_BLANKS.match(text, end).end()  # type: ignore[union-attr]  # it always matches
        place, row = end, row + text.count("\n", place, end)


def _json_records(name: Name) -> Iterator[tuple[str, Any]]:
    """Each with its place. JSON Lines are read one by one, and whatever spans lines all at once."""
    lines = read_lines(name)
    for number, line in lines:
        try:
            values = [(number, json.loads(line))]
        except (ValueError, RecursionError):
            rest = [(number, line), *lines]
            with blame(name):
                values = list(_parse_json(rest))
        for start, value in values:
            if isinstance(value, list):
                yield from ((f"{name}: entry {n}", entry) for n, entry in enumerate(value, 1))
            else:
                yield f"{name}: line {start}", value


def read_json_lines(name: Name) -> dict[str, StoredList]:
    """Objects with `id`, `hypotheses`, and perhaps `ref` and `topic`, alone or in an array."""
    lists: dict[str, StoredList] = {}
    for place, record in _json_records(name):
        with blame(place):
            key = trim(str(_field(record, "id", (str, int), "a string")))
            if not is_word(key):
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
