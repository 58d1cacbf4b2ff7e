"""What decoding a CTC model gives: hypotheses, and lattices that carry their unlisted words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from dtlib.ctc.lexicon import Lexicon
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.cutting import Cutter, WordBoundaries
from dtlib.lattice.nbest import n_best
from dtlib.types import Ints

__all__ = ["CtcLattice", "Hypothesis"]


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Words, with the best path that says them."""

    words: tuple[str, ...]
    spans: tuple[tuple[int, int], ...]  # each word's first frame, and the frame after its last
    log_prob: float  # of the path's tokens, as the model gave it
    graph_cost: float  # language model, spelling and word penalties
    score: float  # log_prob - lm_weight * graph_cost
    alignment: Ints = field(repr=False)  # a transition-id for each frame

    @property
    def text(self) -> str:
        return " ".join(self.words)

    @property
    def tokens(self) -> Ints:
        """The token of each frame."""
        return (self.alignment - 1) // 2

    def times(self, frame_shift: float = 0.02) -> list[tuple[str, float, float]]:
        """Each word, with its start and its end in seconds."""
        timed = zip(self.words, self.spans, strict=True)
        return [(word, start * frame_shift, end * frame_shift) for word, (start, end) in timed]


def word_spans(lexicon: Lexicon, words: Sequence[str], alignment: Ints) -> list[tuple[int, int]]:
    """From each word's first token to its last, without the blanks and delimiters around."""
    tokens = lexicon.tokens
    if tokens._marks_words:
        return [(start, end) for _, start, end in tokens._words_of(alignment, lexicon.pieces)]
    # Only the words tell where they end. For each word: where it can end, and then began.
    said = [run for run in tokens._said(alignment) if lexicon.pieces[run[0]].text]
    heard = tuple(token for token, _, _ in said)
    ends: list[dict[int, int]] = [{0: 0}]
    for word in words:
        tries = product(ends[-1], lexicon.token_sequences(word))
        ends.append({at + len(way): at for at, way in tries if heard[at : at + len(way)] == way})
    spans, end = [], len(said) if len(said) in ends[-1] else max(ends[-1])
    for began in reversed(ends[1:]):
        spans.append((said[began[end]][1], said[end - 1][2]))
        end = began[end]
    return spans[::-1]


class CtcLattice:
    """A `lattice` like any other, with the names of its words.

    Words up to the graph's `len(words)` are the graph's. The `unlisted` ones follow, and their
    numbers hold for this lattice alone. Unless `reached_final`, every path stops inside a word,
    and that is left out.
    """

    def __init__(
        self,
        lattice: Lattice,
        unlisted: Iterable[str],
        lexicon: Lexicon,
        lm_weight: float,
        reached_final: bool = True,
    ) -> None:
        self.lattice, self.unlisted, self.reached_final = lattice, tuple(unlisted), reached_final
        self._lexicon, self.lm_weight = lexicon, lm_weight

    def spell(self, numbers: ArrayLike) -> list[str]:
        listed = self._lexicon.words
        return [
            listed[n - 1] if n <= len(listed) else self.unlisted[n - len(listed) - 1]
            for n in np.asarray(numbers).tolist()
        ]

    def numbers(self, words: str | Iterable[str]) -> Ints:
        """The numbers of a transcript's words. Those that have none get new ones."""
        lexicon = self._lexicon
        unlisted = {word: n for n, word in enumerate(self.unlisted, len(lexicon.words) + 1)}
        return number_words(lexicon, map(lexicon.canonical, split(words)), unlisted)

    @property
    def word_boundaries(self) -> WordBoundaries:
        """What tells `Cutter` and MWE where this lattice's words end."""
        numbers = np.unique(self.lattice.word[self.lattice.word > 0])
        spellings = self._lexicon.spellings(zip(numbers.tolist(), self.spell(numbers), strict=True))
        return WordBoundaries(self._lexicon.positions, list(spellings))

    def word_aligned(self) -> Lattice:
        """The same paths, on arcs that hold just one word's frames, or frames between words."""
        cutter = Cutter(self._lexicon.tokens.transitions, self.word_boundaries)
        return cutter.lattice_of_units(self.lattice)

    def nbest(self, n: int = 10) -> list[Hypothesis]:
        """The `n` best distinct word sequences, or as many as there are, best first."""
        scores = self.lattice.scores(1, self.lm_weight)
        return [self.hypothesis(path) for path in n_best(self.lattice, scores, n)]

    def hypothesis(self, path: Ints) -> Hypothesis:
        """That of a path, given as its arcs."""
        lattice = self.lattice
        words, alignment = self.spell(lattice.words_on(path)), lattice.ids_on(path)
        spans = word_spans(self._lexicon, words, alignment)[: len(words)]
        log_prob, cost = -lattice.acoustic_cost[path].sum(), lattice.graph_cost[path].sum()
        figures = float(log_prob), float(cost), float(log_prob - self.lm_weight * cost)
        return Hypothesis(tuple(words), tuple(spans), *figures, alignment)


def split(words: str | Iterable[str]) -> list[str]:
    """A string is split at ASCII white space."""
    return [*map(bytes.decode, words.encode().split())] if isinstance(words, str) else list(words)


def number_words(lexicon: Lexicon, words: Iterable[str], unlisted: dict[str, int]) -> Ints:
    """Words that are neither listed nor among the `unlisted` are added to those."""
    first, listed = len(lexicon.words) + 1, lexicon.numbers
    numbers = [listed.get(w) or unlisted.setdefault(w, first + len(unlisted)) for w in words]
    return np.array(numbers, np.int32)


def renumbered(
    lattice: Lattice, lexicon: Lexicon, names: Sequence[str], unlisted: dict[str, int]
) -> Lattice:
    """A lattice whose unlisted words are `names`, with the numbers that `number_words` gives."""
    words = lattice.word.copy()
    arcs = np.flatnonzero(words > len(lexicon.words))
    used, places = np.unique(words[arcs] - len(lexicon.words) - 1, return_inverse=True)
    words[arcs] = number_words(lexicon, [names[n] for n in used.tolist()], unlisted)[places]
    return replace(lattice, word=words)
