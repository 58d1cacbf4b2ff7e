"""What is known of the references, and making a criterion with it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from dtlib.criteria.base import Criterion
from dtlib.criteria.table import Choice
from dtlib.errors import InputError
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import read_object
from dtlib.io.lang import LangDirectory
from dtlib.io.matrices import VECTOR
from dtlib.pipeline.belonging import Parts
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.messages import warn
from dtlib.pipeline.transcripts import Transcripts
from dtlib.types import Floats, Ints

if TYPE_CHECKING:
    from dtlib.hmm.tree import Tree
    from dtlib.lattice.cutting import WordBoundaries
    from dtlib.search.decoder import Graph
    from dtlib.search.fst import Fst

__all__: list[str] = []


class References:
    """What is known of the references beyond their alignments."""

    def __init__(
        self, silence_phones: tuple[int, ...] | None, lang: str | None, text: str | None
    ) -> None:
        self.silence_phones, self.lang, self.text = silence_phones, lang, text

    @cached_property
    def directory(self) -> LangDirectory | None:
        return None if self.lang is None else LangDirectory(self.lang)

    @property
    def silence(self) -> tuple[int, ...]:
        if self.silence_phones is None and self.directory is not None:
            return self.directory.silence_phones
        return self.silence_phones or ()

    @cached_property
    def _transcripts(self) -> Transcripts | None:
        if self.text is None:
            return None
        if self.directory is None:
            raise InputError("--text needs --lang, for the numbers of the words")
        return Transcripts(self.text, self.directory)

    def words(self, key: str) -> Ints | None:
        return None if self._transcripts is None else self._transcripts[key]


def build_criterion(
    criterion: Choice | Criterion, transitions: TransitionModel, model: str, corpus: Corpus
) -> Criterion:
    """One from the table is made for this model, which `model` names. Any other is ready."""
    unused = isinstance(criterion, Choice) and not criterion.entry.needs_lattices
    corpus._check(model, transitions, "alignments", *() if unused else ["lattices"])
    if isinstance(criterion, Choice):
        return criterion.build(_Files(transitions, model, corpus))
    return criterion


def corpus_for(criterion: Choice | Criterion, corpus: Corpus) -> Corpus:
    """Without its lattices, if the table says that the criterion has no use for them."""
    if not isinstance(criterion, Choice):
        return corpus
    if not criterion.entry.needs_lattices:
        return replace(corpus, lattices=None)
    corpus._need("lattices")
    return corpus


class _Files:
    """A criterion's `Resources`."""

    def __init__(self, transitions: TransitionModel, model: str, corpus: Corpus) -> None:
        self.transitions, self._model = transitions, model
        self._references, self._tree = corpus._references, corpus._tree(model)

    def silence_phones(self, *, counts_errors: bool = False) -> tuple[int, ...]:
        known = self._references
        if counts_errors and known.silence_phones is None and known.lang is None:
            warn("silence counts like any phone, since there is no --lang or --silence-phones")
        return known.silence

    def _lang(self, purpose: str) -> LangDirectory:
        if self._references.directory is None or self._references.text is None:
            raise InputError(f"{purpose} needs --lang and --text")
        return self._references.directory

    def require_transcripts(self, purpose: str) -> None:
        self._lang(purpose)

    def lexicon(self, purpose: str) -> Fst:
        return self._lang(purpose).lexicon

    def word_boundaries(self, purpose: str) -> WordBoundaries:
        return self._lang(purpose).word_boundaries

    def tree(self, name: str | None) -> Tree:
        from dtlib.pipeline.supervision import read_tree

        return read_tree(name or self._tree, self._model, self.transitions)

    def graph(self, name: str) -> Graph:
        from dtlib.pipeline.supervision import read_graph_among, with_words_of

        lang = self._references.lang
        graph = read_graph_among(Parts(self._model, lang), name, self.transitions)
        return graph if lang is None else with_words_of(lang, graph, name)

    def vector(self, name: str) -> Floats:
        return read_object(name, VECTOR).astype(float)
