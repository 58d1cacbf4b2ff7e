"""Reading hypotheses in any layout, for discriminative language models."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dtlib.dlm.durations import word_durations
from dtlib.dlm.hypotheses import GRAPH, NOTHING, Hypothesis, NbestList, Words
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.jobs import read_share
from dtlib.io.lang import LangDirectory, Vocabulary
from dtlib.io.lattices import LATTICE
from dtlib.io.nbest_lists import (
    StoredList,
    add_scores,
    read_espnet,
    read_json_lines,
    read_kaldi_nbest,
)
from dtlib.io.specifiers import is_specifier
from dtlib.io.text import read_map, read_transcripts
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.nbest import n_best
from dtlib.pipeline.renumbering import vocabulary_for
from dtlib.pipeline.tally import Tally
from dtlib.types import Ints

__all__: list[str] = []


def symbols_of(lattice: Lattice, vocabulary: Vocabulary) -> dict[int, str]:
    if not (np.isfinite(lattice.graph_cost).all() and np.isfinite(lattice.acoustic_cost).all()):
        raise UnusableUtteranceError("a score is NaN or infinite")
    numbers = np.unique(lattice.word[lattice.word != 0])
    return dict(zip(numbers.tolist(), vocabulary.spell(numbers), strict=True))


def nbest_of(lattice: Lattice, symbols: dict[int, str], scale: float, n: int) -> NbestList:
    """With the first-pass scores alone."""
    scores = lattice.scores(scale)
    return NbestList.of(
        Hypothesis(tuple(symbols[w] for w in lattice.words_on(p).tolist()), float(scores[p].sum()))
        for p in n_best(lattice, scores, n)
    )


def holds_lattices(source: str) -> bool:
    return is_specifier(source) or os.path.exists(Path(source, "lat.1.gz"))


def _beside(source: str, name: str, given: str | None) -> dict[str, list[str]] | None:
    """The table in the file that an option gave or else, if there is one, in the source's own."""
    if given is not None:
        return read_transcripts(given)
    return read_transcripts(Path(source, name)) if os.path.exists(Path(source, name)) else None


@dataclass(frozen=True)
class Sources:
    lang: str | None = None
    n: int = 100
    acoustic_model: str | None = None
    topics: str | None = None
    ref: str | None = None

    @cached_property
    def vocabulary(self) -> Vocabulary:
        if self.lang is None:
            raise InputError("to spell the words of lattices, give --lang")
        return LangDirectory(self.lang).words

    @cached_property
    def _durations(self) -> Callable[[Ints], tuple[int, ...]] | None:
        from dtlib.io.encoding import read_object
        from dtlib.io.transitions import TRANSITION_MODEL

        if self.acoustic_model is None:
            return None
        transitions = read_object(self.acoustic_model, TRANSITION_MODEL)
        table = read_map(Path(self.lang or ".", "phones/word_boundary.int"))
        positions = {int(phone): kind for phone, kind in table.items() if phone.isdecimal()}
        return lambda alignment: word_durations(alignment, transitions, positions)

    def references(self, source: str) -> dict[str, list[str]]:
        if (references := _beside(source, "ref", self.ref)) is None:
            raise InputError(f"{source}: it has no references; add a file 'ref' or give --ref")
        return references

    def lattices(self, source: str, tally: Tally) -> Iterator[tuple[str, Lattice, dict[int, str]]]:
        """Each with the spellings of its words."""
        vocabulary = vocabulary_for(source, str(self.vocabulary._path))
        for key, lattice in read_share(source, "lat", LATTICE):
            with tally.attempt(key, source):
                if not lattice.num_arcs:
                    raise UnusableUtteranceError("empty lattice")
                yield key, lattice, symbols_of(lattice, vocabulary)

    def _from_lattices(self, source: str, scale: float, tally: Tally) -> dict[str, StoredList]:
        lists = {}
        durations_of = self._durations if self.vocabulary else None
        for key, lattice, symbols in self.lattices(source, tally):
            with tally.attempt(key, source):
                scores, hypotheses = lattice.scores(scale), []
                for path in n_best(lattice, scores, self.n):
                    words = tuple(symbols[word] for word in lattice.words_on(path).tolist())
                    durations = durations_of(lattice.ids_on(path)) if durations_of else None
                    if durations is None or len(durations) == len(words):
                        graph = {GRAPH: -float(lattice.graph_cost[path].sum())}
                        score = float(scores[path].sum())
                        hypotheses.append(Hypothesis(words, score, graph, durations=durations))
                if not hypotheses:
                    raise UnusableUtteranceError("its phones do not divide into its words")
                lists[key] = StoredList(hypotheses)
        return lists

    def _stored(self, source: str, scale: float, tally: Tally) -> dict[str, StoredList]:
        folder = Path(source)
        if holds_lattices(source):
            return self._from_lattices(source, scale, tally)
        if not folder.is_dir():
            return read_json_lines(source)
        if (folder / "1best_recog").is_dir():
            return read_espnet(folder)
        if (folder / "ac_cost").exists() or (folder / "lm_cost").exists():
            return read_kaldi_nbest(folder, scale)
        if (folder / "nbest.jsonl").exists():
            return read_json_lines(folder / "nbest.jsonl")
        raise InputError(
            f"{source}: expected N-best lists, but it has none of 1best_recog, ac_cost, "
            "nbest.jsonl and lat.1.gz"
        )

    def lists(
        self,
        source: str,
        acoustic_scale: float,
        tally: Tally,
        *,
        references: bool = False,
        files: Mapping[str, str] = NOTHING,
    ) -> list[tuple[str, NbestList, Words]]:
        """Each key, in order, with its list and, if they are asked for, its reference.

        `files` give the scores of their names, unless the lists bring those.
        """
        stored = self._stored(source, acoustic_scale, tally)
        for name, file in files.items():
            if not all(name in h.scores for entry in stored.values() for h in entry.hypotheses):
                try:
                    add_scores(stored, name, Path(source, file))
                except InputError as error:
                    raise InputError(f"{error}; it gives {source} the score '{name}'") from None
        topics = _beside(source, "utt2topic", self.topics) or {}
        inline = self.ref is None and any(entry.reference is not None for entry in stored.values())
        texts = self.references(source) if references and stored and not inline else {}
        found = []
        for key in sorted(stored):
            entry = stored.pop(key)
            with tally.attempt(key):
                reference = entry.reference if inline else texts.get(key)
                if references and reference is None:
                    raise UnusableUtteranceError("no reference")
                nbest = NbestList.of(entry.hypotheses, tuple(topics.get(key, entry.topics)))
                found.append((key, nbest, tuple(reference or ())))
        return found


def read_nbest(
    source: str, *, acoustic_scale: float = 0.1, references: bool = False, **reading: Any
) -> list[tuple[str, NbestList, Words]]:
    """Each key, in order, with its list and, if they are asked for, its reference.

    `source` is a folder of ESPnet's or Kaldi's lists or of lattices, a JSON Lines file, or an
    rspecifier of lattices. `reading` may name the files `ref` and `topics`, by default the
    folder's own; and for lattices the `lang` directory, the `n` hypotheses to take from each, and
    the `acoustic_model` that gives their words' durations.
    """
    return Sources(**reading).lists(source, acoustic_scale, Tally(source), references=references)
