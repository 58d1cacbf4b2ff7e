"""Words that two tables number differently. Lattices always have the numbers of their graph."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dtlib.errors import InputError
from dtlib.io.encoding import read_object
from dtlib.io.lang import LangDirectory, Vocabulary
from dtlib.io.origins import folder_behind, model_folder_of, same_bytes, word_table_of
from dtlib.io.text import read_symbols
from dtlib.pipeline.messages import log
from dtlib.pipeline.tally import name_some
from dtlib.types import Ints

if TYPE_CHECKING:
    from dtlib.search.fst import Fst

__all__: list[str] = []


class Renumbering:
    """From the table called `name` to another. Words that the other lacks get new numbers."""

    def __init__(self, name: object, old: Mapping[str, int], new: Mapping[str, int]) -> None:
        self._name, spare = name, max(new.values(), default=0) + 1
        pairs = {n: new.get(word, spare + i) for i, (word, n) in enumerate(old.items())} | {0: 0}
        self._old, self._new = np.array(sorted(pairs.items()), np.int32).T

    @classmethod
    def between(cls, old: Path | None, new: Path | None) -> Renumbering | None:
        """None if there is nothing to do, or a table is unknown."""
        if not (old and new and old.is_file() and new.is_file()) or same_bytes(old, new):
            return None
        tables = read_symbols(old), read_symbols(new)
        if tables[0].items() <= tables[1].items():
            return None
        log(f"{old} and {new} number their words differently; mapping them")
        return cls(old, *tables)

    def __call__(self, words: Ints) -> Ints:
        places = np.searchsorted(self._old, words).clip(max=len(self._old) - 1)
        if (unknown := self._old[places] != words).any():
            raise InputError(f"{self._name} has no symbol number {words[unknown][0]}")
        numbers: Ints = self._new[places]
        return numbers


def word_table_beside(graph: str | Path) -> Path:
    return Path(graph).with_name("words.txt")


def vocabulary_for(lattices: str, words: str) -> Vocabulary:
    """What spells these lattices: their own table if that is known, and otherwise `words`."""
    if own := word_table_of(lattices):
        if os.path.isfile(words) and not same_bytes(own, Path(words)):
            log(f"{lattices} has the word numbers of {own}, so that is used in place of {words}")
            return Vocabulary(own)
    elif (folder := folder_behind(lattices, "lat")) and (home := model_folder_of(folder)):
        from dtlib.pipeline.belonging import Parts
        from dtlib.pipeline.samples import Trial

        conflict = None
        with suppress(InputError):  # the model only serves as a witness
            trial = Trial(Parts(str(home / "final.mdl")), None)
            conflict = trial.of_lattice_words(lattices, Path(words).parent)
        if conflict and Path(words).name == "words.txt":
            raise InputError(conflict)
    return Vocabulary(words)


def read_grammar(lang: LangDirectory) -> Fst:
    """G.fst, with the numbers of words.txt even if it carries symbol tables of its own."""
    from dtlib.io.fst_symbols import read_fst_symbols
    from dtlib.io.fsts import FST

    path, table, numbers = lang.path / "G.fst", lang.path / "words.txt", lang.words.numbers
    grammar, (inputs, outputs) = read_object(path, FST), read_fst_symbols(path)
    sides = [grammar.input, grammar.output]
    for side, own in enumerate((inputs or outputs, outputs or inputs)):
        if own is not None:
            used = {*np.unique(sides[side]).tolist()} - {0}
            if absent := [word for word, n in own.items() if n in used and word not in numbers]:
                raise InputError(f"{path} has words that {table} lacks: {name_some(absent)}")
            sides[side] = Renumbering(f"{path}: its symbol table", own, numbers)(sides[side])
    grammar = replace(grammar, input=sides[0], output=sides[1])
    silent = np.unique(grammar.input[(grammar.output == 0) & (grammar.input != 0)]).tolist()
    back_off = numbers.get("#0")
    if back_off and len(silent) == 1 and silent[0] != back_off and silent[0] not in grammar.output:
        word = next((word for word, n in numbers.items() if n == silent[0]), "")
        if not word.startswith("#"):
            raise InputError(
                f"{path} was made with another word table than {table}: it backs off on "
                f"{silent[0]}, but #0 is {back_off}. Make it again with make-grammar"
            )
    return grammar
