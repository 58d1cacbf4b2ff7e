"""Reading HTK's feature files, SLF word lattices and MLF transcripts."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.io.htk import key_of, read_htk_features, read_mlf
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX, select_range
from dtlib.io.slf import NULL_WORDS, read_slf
from dtlib.io.tables import TableWriter
from dtlib.io.text import (
    is_word,
    read_lines,
    read_symbols,
    write_lines,
    write_map,
)
from dtlib.pipeline.guards import ConflictError, all_or_nothing, check_choice
from dtlib.pipeline.tally import Tally

__all__: list[str] = []

_SENTENCE_MARKS = NULL_WORDS | {"SENT-START", "SENT-END"}


def _entries(source: str) -> Iterator[tuple[str, str]]:
    if os.path.isdir(source):
        paths = (path for path in sorted(Path(source).glob("[!.]*")) if path.is_file())
        yield from ((key_of(path.name), str(path)) for path in paths)
        return
    for _, line in read_lines(source):
        if not os.path.isfile(line) and (
            match := re.fullmatch(r"([^\s=]+)(=|\s+)(.+)", line, re.ASCII)
        ):
            yield key_of(match[1]) if match[2] == "=" else match[1], match[3]
        else:
            yield key_of(line), line


def _files(source: str) -> list[tuple[str, str]]:
    files: dict[str, str] = {}
    for key, path in _entries(source):
        if files.setdefault(key, path) != path:
            raise InputError(f"{source}: key '{key}' stands for both {files[key]} and {path}")
    return sorted(files.items())


def _import_features(source: str, output: str, tally: Tally) -> None:
    with TableWriter(output, MATRIX) as writer:
        for key, path in _files(source):
            with tally.attempt(key, source):
                part = re.fullmatch(r"(.+)\[(\d+),(\d+)\]", path)
                whole = read_htk_features(Path(part[1] if part else path))
                features = select_range(whole, f"{part[2]}:{part[3]}") if part else whole
                writer.write(key, features)
                tally.use(key, frames=len(features))


def _import_lattices(
    source: str, output: str, tally: Tally, words: str | None, words_out: str | None
) -> None:
    numbers = {"<eps>": 0} if words is None else read_symbols(words)
    shift = max(numbers.values(), default=0) + 1 - len(numbers)

    def number_of(word: str) -> int:
        if word not in numbers and words_out is None:
            raise InputError(f"{words} lacks the word '{word}'; --words-out would add it")
        if not is_word(word):
            raise InputError(f"'{word}' cannot be a word: it is empty or holds white space")
        return numbers.setdefault(word, len(numbers) + shift)

    with TableWriter(output, LATTICE) as writer:
        for key, path in _files(source):
            with blame(f"{source}: key '{key}'"):
                lattice = read_slf(Path(path), number_of)
            if lattice.num_arcs:
                writer.write(key, lattice)
                tally.use(key)
            else:
                tally.skip(key, "empty lattice")
    if words_out is not None:
        write_lines(words_out, (f"{word} {number}" for word, number in numbers.items()))


def _text(source: str, key: str, labels: list[str]) -> str:
    for label in labels:
        if not is_word(label):
            raise InputError(
                f"{source}: key '{key}': the label '{label}' is empty or holds white space"
            )
    return " ".join(label for label in labels if label not in _SENTENCE_MARKS)


@all_or_nothing()
def import_htk(
    kind: str,
    source: str,
    output: str,
    *,
    words: str | None = None,
    words_out: str | None = None,
    level: int = 1,
) -> Tally:
    """Turn a folder or a list of "feats" or "slf" files into a table, or an "mlf" into a text.

    `words` numbers the words of lattices, and `words_out` gets that table with any new ones.
    """
    check_choice("kind", kind, ("feats", "slf", "mlf"))
    tally = Tally(source)
    if kind == "feats":
        _import_features(source, output, tally)
    elif kind == "slf":
        if words is None and words_out is None:
            raise ConflictError("lattices need --words or --words-out")
        _import_lattices(source, output, tally, words, words_out)
    else:
        transcripts = read_mlf(source, level)
        write_map(output, {key: _text(source, key, labels) for key, labels in transcripts.items()})
        tally.used += transcripts
    tally.finish()
    return tally
