"""Reading a Kaldi lang directory."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.hmm.topology import Topology
from dtlib.io.encoding import read_object
from dtlib.io.text import read_lines, read_symbols, split_words
from dtlib.io.transitions import TOPOLOGY
from dtlib.types import Ints

if TYPE_CHECKING:  # every accumulator loads this module, and few need these
    from dtlib.hmm.tree import Root
    from dtlib.lattice.cutting import WordBoundaries
    from dtlib.search.fst import Fst

__all__ = ["LangDirectory", "Vocabulary", "parse_phone_list"]


def parse_phone_list(text: str) -> tuple[int, ...]:
    """Kaldi's colon-separated list, such as 1:2:3."""
    if not re.fullmatch(r"([0-9]{1,9}(:[0-9]{1,9})*)?", text):
        raise InputError(f"expected phone numbers such as 1:2:3 but found '{text}'")
    return tuple(int(phone) for phone in text.split(":") if phone)


class Vocabulary:
    """A symbol table, such as `words.txt`, both ways."""

    def __init__(self, path: str | Path) -> None:
        self._path = path
        self.numbers = read_symbols(path)
        self._symbols = {number: symbol for symbol, number in self.numbers.items()}

    def spell(self, numbers: Ints) -> list[str]:
        try:
            return [self._symbols[number] for number in numbers.tolist()]
        except KeyError as error:
            raise InputError(f"{self._path} has no symbol number {error}") from None


class LangDirectory:
    """Its files are read when they are first needed."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)

    def _text(self, name: str) -> str:
        return "".join(line for _, line in read_lines(self.path / name))

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary(self.path / "words.txt")

    @cached_property
    def silence_phones(self) -> tuple[int, ...]:
        text = self._text("phones/silence.csl")
        with blame(self.path / "phones/silence.csl"):
            return parse_phone_list(text)

    @cached_property
    def oov(self) -> int | None:
        """The word that stands for all unknown words, if there is one."""
        if not (self.path / "oov.txt").exists():
            return None
        return self.words.numbers.get(self._text("oov.txt"))

    @cached_property
    def lexicon(self) -> Fst:
        from dtlib.io.fsts import FST

        return read_object(self.path / "L.fst", FST)

    @cached_property
    def topology(self) -> Topology:
        return read_object(self.path / "topo", TOPOLOGY)

    def phone_sets(self, name: str) -> list[tuple[int, ...]]:
        """The lines of a file of phone numbers, such as `sets`; none if it is absent."""
        path = self.path / "phones" / f"{name}.int"
        lines = read_lines(path) if path.exists() or name == "sets" else ()
        return [self._phones(path, number, split_words(line)) for number, line in lines]

    def _phones(self, path: Path, number: int, fields: list[str]) -> tuple[int, ...]:
        for field in fields:
            if not (field.isascii() and field.isdigit() and int(field) in self.topology.hmms):
                raise InputError(f"{path}: line {number}: '{field}' is not a phone of the topology")
        return tuple(map(int, fields))

    @cached_property
    def roots(self) -> list[Root]:
        from dtlib.hmm.tree import Root

        path, roots = self.path / "phones/roots.int", []
        for number, line in read_lines(path):
            match = re.fullmatch(r"(not-)?shared\s+(not-)?split\s+(.+)", line)
            if match is None:
                raise InputError(f"{path}: line {number}: expected 'shared split' and phones")
            roots.append(
                Root(self._phones(path, number, split_words(match[3])), not match[1], not match[2])
            )
        return roots

    @cached_property
    def word_boundaries(self) -> WordBoundaries:
        """From the word-position phones if there are any, and otherwise from the lexicon."""
        from dtlib.lattice.cutting import WordBoundaries

        def rows(path: Path) -> list[list[str]]:
            found = [split_words(line) for _, line in read_lines(path)]
            form = re.compile(r"\d{1,6} [a-z]+|(\d{1,9} ){2,}\d{1,9}")
            if not all(form.fullmatch(" ".join(row)) for row in found):
                raise InputError(
                    f"{path}: expected lines of a phone and its position, or of a word's numbers"
                )
            return found

        def lexicon(path: Path) -> list[list[int]]:
            return [list(map(int, row[1:])) for row in rows(path) if row[1].isdigit()]

        path, spellings = self.path / "phones/word_boundary.int", self.path / "phones/spellings.int"
        if not path.exists():
            return WordBoundaries(lexicon=lexicon(self.path / "phones/align_lexicon.int"))
        positions = {int(row[0]): row[1] for row in rows(path)}
        entries = lexicon(spellings) if spellings.exists() else []  # a CTC model's
        with blame(path):
            return WordBoundaries(positions, entries)

    def encode(self, transcript: Iterable[str]) -> Ints:
        """A transcript's word numbers, with the OOV word for those that are unknown."""
        numbers = []
        for word in transcript:
            number = self.words.numbers.get(word, self.oov)
            if number is None:
                raise UnusableUtteranceError("unknown word, and no OOV word", word)
            numbers.append(number)
        return np.array(numbers, np.int32)
