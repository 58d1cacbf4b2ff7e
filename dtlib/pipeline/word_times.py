"""Putting each word of a lattice on an arc of its own frames, where a model allows that."""

from dataclasses import replace
from pathlib import Path

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.decodings import Combination
from dtlib.io.encoding import read_object
from dtlib.io.lang import LangDirectory
from dtlib.io.origins import folder_behind, model_folder_of, word_table_of
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.cutting import Cutter
from dtlib.pipeline.belonging import Parts, conflicts, refuse
from dtlib.pipeline.messages import warn
from dtlib.pipeline.renumbering import Renumbering

__all__: list[str] = []


def _has_word_boundaries(lang: str | Path) -> bool:
    return any(
        Path(lang, "phones", f"{n}.int").exists() for n in ("word_boundary", "align_lexicon")
    )


class WordAligner:
    """For the lattices of `source`, with their own word numbers. `exact`: its times are true.

    It cuts them if their folder or `lang` gives word boundaries, and there is a model: `model`, or
    else the final.mdl beside or above them. It leaves alone those that are `aligned` already.
    """

    def __init__(
        self, source: str, lang: str | None, model: str | None = None, aligned: bool = False
    ) -> None:
        self._cutter: Cutter | None = None
        self._there: Renumbering | None = None
        self._back: Renumbering | None = None
        folder = folder_behind(source, "lat")
        combination = Combination.of(folder)
        self.exact = aligned or bool(combination and combination.word_aligned)
        if self.exact or combination:
            return
        if folder and _has_word_boundaries(folder):  # as a CTC model's lattices have
            lang = str(folder)
        if model is not None and lang is None:
            raise InputError("--model needs --lang, which says where words end")
        if model is None and folder and lang and _has_word_boundaries(lang):
            home = model_folder_of(folder)
            model = None if home is None else str(home / "final.mdl")
        if model is None or lang is None:
            return
        self._transitions = read_object(model, TRANSITION_MODEL)
        refuse(conflicts(Parts(model, lang, lattices=source), self._transitions))
        self._cutter = Cutter(self._transitions, LangDirectory(lang).word_boundaries)
        self.exact = True
        if not Path(lang, "phones/word_boundary.int").exists():  # the lexicon has lang's numbers
            tables = word_table_of(source), Path(lang, "words.txt")
            self._there = Renumbering.between(*tables)
            self._back = self._there and Renumbering.between(*tables[::-1])

    def __call__(self, key: str, lattice: Lattice) -> Lattice:
        if self._cutter is None:
            return lattice
        self._transitions.check_ids(lattice.transition_ids)
        given = replace(lattice, word=self._there(lattice.word)) if self._there else lattice
        try:
            cut = self._cutter.lattice_of_units(given)
        except UnusableUtteranceError as error:
            warn(f"{key}: {error}, so their times are rough")
            return lattice
        return replace(cut, word=self._back(cut.word)) if self._back else cut
