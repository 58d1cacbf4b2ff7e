"""The token lists of CTC models, as Hugging Face, SentencePiece, icefall and others write them."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dtlib.ctc.tokens import Tokens
from dtlib.errors import InputError, blame
from dtlib.io.streams import Name
from dtlib.io.text import read_json, read_lines, split_words

__all__ = ["read_tokens"]

_IN_A_FOLDER = ("vocab.json", "tokenizer.json", "tokens.txt", "vocab.txt")
_SCORE = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?")


def _in_order(pairs: Iterable[tuple[Any, Any]]) -> list[str]:
    names: dict[int, str] = {}
    for name, number in pairs:
        if not isinstance(name, str) or type(number) is not int or number < 0:
            raise InputError(f"token '{name}': expected its number but found '{number}'")
        if names.setdefault(number, name) != name:
            raise InputError(f"'{names[number]}' and '{name}' both have the number {number}")
    if gaps := [number for number in range(len(names)) if number not in names]:
        raise InputError(f"no token has the number {gaps[0]}; a model's outputs count from 0")
    return [names[number] for number in range(len(names))]


def _from_lines(lines: list[tuple[int, str]]) -> list[str]:
    rows = {number: split_words(line) for number, line in lines}
    if all(len(row) == 1 for row in rows.values()):
        # Lines are trimmed, so the token " " shows only as a gap. Spaced-out lists have many.
        gaps = set(range(1, max(rows, default=0))) - rows.keys()
        rows |= {number: [" "] for number in gaps if len(gaps) == 1}
        return [rows[number][0] for number in sorted(rows)]
    for number, row in rows.items():
        if len(row) > 2 or not _SCORE.fullmatch(row[-1]):
            raise InputError(f"line {number}: expected a token, and a number on all lines or none")
    pairs = [(row[0] if len(row) == 2 else " ", row[-1]) for row in rows.values()]
    if all(value.isdigit() for _, value in pairs) and any(int(value) for _, value in pairs):
        return _in_order((name, int(value)) for name, value in pairs)
    return [name for name, _ in pairs]  # SentencePiece's scores


def _beside(name: Name, file: str) -> dict[str, Any]:
    path = Path(name).with_name(file)
    found = read_json(path) if path.is_file() else {}
    if not isinstance(found, dict):
        raise InputError(f"{path}: expected a JSON object")
    return found


def _from_json(found: Any, config: dict[str, Any], added: dict[str, Any]) -> list[str]:
    if isinstance(found, dict) and isinstance(found.get("model"), dict):  # tokenizer.json
        added = {token["content"]: token["id"] for token in found.get("added_tokens", [])}
        found = found["model"].get("vocab")
    if isinstance(found, dict) and found and all(isinstance(v, dict) for v in found.values()):
        if (language := config.get("target_lang")) not in found:
            raise InputError("it has several languages; set target_lang in tokenizer_config.json")
        found = found[language]
    if isinstance(found, list):  # of names, or of names and scores
        pairs = [(item[0] if isinstance(item, list) else item, n) for n, item in enumerate(found)]
    elif isinstance(found, dict):
        pairs = list(found.items())
    else:
        raise InputError("expected a list of tokens, or tokens with their numbers")
    added = {
        v["content"]: int(n) for n, v in config.get("added_tokens_decoder", {}).items()
    } | added
    return _in_order([*pairs, *((name, n) for name, n in added.items() if n >= len(pairs))])


def read_tokens(
    name: Name, *, blank: int | str | None = None, delimiter: str | None = None
) -> Tokens:
    """A token list, or a model's folder that has one; docs/ctc.md lists the forms.

    Hugging Face's files beside a JSON list give its added tokens, its blank and its delimiter.
    """
    if os.path.isdir(name):
        present = [path for file in _IN_A_FOLDER if (path := Path(name, file)).is_file()]
        if not present:
            raise InputError(f"{name}: it has none of {', '.join(_IN_A_FOLDER)}")
        name = present[0]
    if str(name).endswith(".model"):
        raise InputError(f"{name}: give SentencePiece's .vocab file, which spm_export_vocab writes")
    config: dict[str, Any] = {}
    if str(name).lower().removesuffix(".gz").endswith(".json"):
        found, config = read_json(name), _beside(name, "tokenizer_config.json")
        added = _beside(name, "added_tokens.json")
        with blame(name):
            try:
                names = _from_json(found, config, added)
            except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                raise InputError("it, or a file beside it, is not as a tokenizer's is") from None
    else:
        lines = list(read_lines(name))
        with blame(name):
            names = _from_lines(lines)

    def configured(role: str) -> str | None:
        token = config.get(role)
        token = token.get("content") if isinstance(token, dict) else token
        return token if token in names else None

    if isinstance(blank, str) and blank not in names and blank.isascii() and blank.isdigit():
        blank = int(blank)
    if blank is None and not {"<blk>", "<blank>"} & {*names}:
        blank = configured("pad_token")
    if delimiter is None:
        delimiter = configured("word_delimiter_token")
    with blame(name):
        return Tokens(names, blank, delimiter)
