"""Decoding and aligning with a CTC model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dtlib.ctc.hypotheses import CtcLattice, Hypothesis, number_words, renumbered, split
from dtlib.ctc.lexicon import Lexicon
from dtlib.ctc.tokens import Tokens
from dtlib.ctc.transcripts import transcript_fst
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.determinise import determinise, union
from dtlib.lattice.paths import best_path_spelling
from dtlib.native import _kernels
from dtlib.scores import MatrixScores
from dtlib.search.decoder import Graph
from dtlib.search.lexicon import Pronunciation
from dtlib.search.ngrams import NgramModel
from dtlib.types import Features

__all__ = ["CtcGraph", "Settings"]

_WIDENINGS = (1, 2, 4)  # of the beam, while every path stops inside a word
_EXACT_UP_TO = 20_000_000  # frames times states, for an alignment
_ALIGNMENT_BEAMS = (200.0, 2000.0)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A path scores its log-probability, less `lm_weight` times its graph cost.

    The graph cost is in nats. It has `word_penalty` for each word, and `unlisted_cost` besides its
    spelling for each that is not listed; infinity forbids those. Beams are in units of the score.
    """

    lm_weight: float = 0.7
    word_penalty: float = 1.0
    unlisted_cost: float = 4.0
    beam: float = 12.0
    lattice_beam: float = 8.0
    max_active: int = 100
    max_tokens: int = 20  # the likeliest of a frame are tried, and the blank

    def __post_init__(self) -> None:
        for name, is_valid, expected in [
            ("lm_weight", 0 < self.lm_weight < math.inf, "positive"),
            ("word_penalty", math.isfinite(self.word_penalty), "finite"),
            ("unlisted_cost", self.unlisted_cost > -math.inf, "a number"),
            ("beam", self.beam > 0, "positive"),
            ("lattice_beam", self.lattice_beam >= 0, "zero or more"),
            ("max_active", isinstance(self.max_active, int) and self.max_active > 0, "a count"),
            ("max_tokens", isinstance(self.max_tokens, int) and self.max_tokens > 0, "a count"),
        ]:
            if not is_valid:
                raise InputError(f"{name} must be {expected}, not {getattr(self, name)}")


class CtcGraph:
    """Tokens, words and a language model, which the decoder composes as it goes.

    The listed words are `words`; by default those of the `lexicon`, or else of the `lm`. Without a
    lexicon, any tokens that write a word say it. Without an `lm`, listed words are equally likely;
    with no words either, nothing costs anything. `settings` are fields of `Settings`.

    Methods take one utterance's log-probabilities or logits, as an array or a tensor of (frames,
    tokens). Threads may share a graph, and search without the GIL.
    """

    def __init__(
        self,
        tokens: Tokens | Iterable[str],
        lm: NgramModel | None = None,
        *,
        words: Iterable[str] | None = None,
        lexicon: Sequence[Pronunciation] | None = None,
        **settings: Any,
    ) -> None:
        self.tokens = tokens if isinstance(tokens, Tokens) else Tokens(tokens)
        self._lexicon = Lexicon(self.tokens, lm, words, lexicon)
        if lm is None and not self.words:
            settings = {"word_penalty": 0.0, "unlisted_cost": 0.0} | settings
        self.settings = Settings(**settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.tokens, self.lm, self.words, self._lexicon.entries, self.settings)

    @property
    def words(self) -> list[str]:
        """The listed words. In lattices, words[i] has the number i + 1."""
        return self._lexicon.words

    @property
    def lm(self) -> NgramModel:
        return self._lexicon.lm

    @property
    def transitions(self) -> TransitionModel:
        """What criteria and rescoring need: `transitions.pdf` is each transition-id's token."""
        return self.tokens.transitions

    def with_settings(self, **settings: Any) -> CtcGraph:
        """The same graph with some `Settings` changed. Nothing is built again."""
        graph = copy(self)
        graph.settings = replace(self.settings, **settings)
        return graph

    def __copy__(self) -> CtcGraph:
        graph = object.__new__(CtcGraph)
        vars(graph).update(vars(self))
        return graph

    def decode(self, log_probs: ArrayLike) -> Hypothesis:
        """The best words."""
        found = self._search(self.tokens._checked(log_probs), 0)
        return found.hypothesis(np.arange(found.lattice.num_arcs, dtype=np.int32))

    def nbest(self, log_probs: ArrayLike, n: int = 10) -> list[Hypothesis]:
        """The `n` best word sequences among those within the lattice beam, best first."""
        return self.lattice(log_probs).nbest(n)

    def lattice(
        self, log_probs: ArrayLike, reference: str | Iterable[str] | None = None
    ) -> CtcLattice:
        """The best path of each word sequence within the lattice beam, and of the `reference`."""
        matrix, weight = self.tokens._checked(log_probs), self.settings.lm_weight
        found = self._search(matrix, self.settings.lattice_beam)
        lattice = determinise(found.lattice, 1 / weight, self.settings.lattice_beam / weight)[0]
        unlisted: dict[str, int] = {}
        lattice = renumbered(lattice, self._lexicon, found.unlisted, unlisted)
        if reference is not None:
            said = [*map(self._lexicon.canonical, split(reference))]
            numbers = number_words(self._lexicon, said, unlisted)
            if best_path_spelling(lattice, lattice.graph_cost, numbers) is None:
                path = self._best_path(self._transcript(said, unlisted, priced=True), matrix)
                lattice = union(lattice, determinise(path, 1 / weight)[0])
        return CtcLattice(lattice, unlisted, self._lexicon, weight, found.reached_final)

    def align(self, log_probs: ArrayLike, transcript: str | Iterable[str]) -> Hypothesis:
        """The best path that says the transcript. Its words need not be listed."""
        said, unlisted = split(transcript), dict[str, int]()
        graph = self._transcript(said, unlisted, priced=False)
        path = self._best_path(graph, self.tokens._checked(log_probs))
        found = CtcLattice(path, unlisted, self._lexicon, self.settings.lm_weight)
        best = found.hypothesis(np.arange(path.num_arcs, dtype=np.int32))
        cost = best.graph_cost + self._cost(best.words)
        score = best.log_prob - self.settings.lm_weight * cost
        return replace(best, words=tuple(said), graph_cost=cost, score=score)

    def transcript_graph(self, transcript: str | Iterable[str]) -> Graph:
        """All the paths that say the transcript, at this graph's costs: MMI's numerator."""
        return self._transcript(split(transcript), {}, priced=True)

    def _cost(self, words: Sequence[str]) -> float:
        cost = self._lexicon.sentence_cost(words, self.settings.unlisted_cost)
        return cost + self.settings.word_penalty * len(words)

    def _transcript(self, said: Sequence[str], unlisted: dict[str, int], priced: bool) -> Graph:
        words = [*map(self._lexicon.canonical, said)]
        if (cost := self._cost(words) if priced else 0.0) == math.inf:
            raise UnusableUtteranceError("the graph does not allow a word of the transcript")
        labels = number_words(self._lexicon, words, unlisted).tolist()
        return Graph(transcript_fst(self._lexicon, words, labels, cost), self.transitions)

    def _best_path(self, graph: Graph, matrix: Features) -> Lattice:
        # A model that is sure of other words can put the best path far behind for a while.
        is_small = len(matrix) * graph.fst.num_states <= _EXACT_UP_TO
        beams = (math.inf,) if is_small else _ALIGNMENT_BEAMS
        return graph.align(MatrixScores(matrix), 1 / self.settings.lm_weight, beams)

    def _search(self, matrix: Features, lattice_beam: float) -> CtcLattice:
        """With an arc for each frame."""
        lexicon, settings, scale = self._lexicon, self.settings, 1 / self.settings.lm_weight
        costs = settings.word_penalty, settings.unlisted_cost if lexicon.can_spell else math.inf
        for factor in _WIDENINGS:
            beams = factor * scale * settings.beam, scale * lattice_beam
            arrays, reached_final, texts = _kernels.ctc_search(
                lexicon.native,
                lexicon.acceptor,
                _kernels.MatrixScorer(matrix),
                *(
                    *costs,
                    scale,
                    *beams,
                    factor * settings.max_active,
                    factor * settings.max_tokens,
                ),
            )
            if reached_final:
                break
        if not (lattice := Lattice(*arrays)).num_arcs:
            raise UnusableUtteranceError("no path through the graph has a finite score")
        # Different tokens may have written the same word.
        unlisted: dict[str, int] = {}
        lattice = renumbered(lattice, lexicon, [*map(lexicon.word_of, texts)], unlisted)
        return CtcLattice(lattice, unlisted, lexicon, settings.lm_weight, reached_final)


def _rebuilt(
    tokens: Tokens,
    lm: NgramModel,
    words: list[str],
    entries: Sequence[Pronunciation] | None,
    settings: Settings,
) -> CtcGraph:
    return CtcGraph(tokens, lm, words=words, lexicon=entries, **vars(settings))
