"""The words of a CTC graph: how its tokens write each, and what each costs."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from dtlib.ctc.tokens import Tokens, _Piece
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.native import _kernels
from dtlib.search.lexicon import RESERVED_WORDS, Pronunciation
from dtlib.search.ngrams import _END, _START, _UNKNOWN_WORDS, NgramModel

__all__: list[str] = []

_NOT_WORDS = frozenset((*RESERVED_WORDS, *_UNKNOWN_WORDS))
_LN10 = math.log(10)


def _unigrams(words: Sequence[str], log10: float) -> np.ndarray:
    """Rows of an n-gram table, for words that all have one probability and lead to no others."""
    table = np.zeros((len(words), 4), np.uint32)
    table[:, 0], table[:, 1] = np.arange(len(words)), np.float32(log10).view(np.uint32)
    return table


def uniform_model(words: Sequence[str]) -> NgramModel:
    """Each word is as likely as any other, and a sentence may end anywhere at no cost."""
    names = [_START, _END, _UNKNOWN_WORDS[0], *words]
    table = _unigrams(names, -math.log10(max(len(words), 1)))[:, :2].copy()
    table[:2, 1] = 0
    return NgramModel(names, [table])


def with_unknown(lm: NgramModel) -> NgramModel:
    """A closed model gets <unk>, as rare as its rarest word, after which no history is left."""
    first, *others = lm._tables
    scores = first[:, 1].view("<f4")
    if lm.unknown is not None and np.isfinite(scores[lm._listed[lm.unknown]]):
        return lm
    name = lm.unknown or _UNKNOWN_WORDS[0]
    row = _unigrams([name], scores[np.abs(scores) < 99].min(initial=0))[:, : first.shape[1]]
    if name in lm._words:
        first = first.copy()
        first[lm._words.index(name), 1] = row[0, 1]
        return NgramModel(lm._words, [first, *others], name)
    row[0, 0] = len(first)
    if others:
        row[0, 3] = len(others[0])
    return NgramModel([*lm._words, name], [np.vstack([first, row]), *others], name)


def unigram_cost(lm: NgramModel, word: str) -> float:
    return -lm.score([word], start=False, end=False)


def rescoring_costs(
    spelt: Mapping[str, float], old: NgramModel, new: NgramModel
) -> dict[str, float]:
    """What to add to unlisted words, once a lattice has exchanged its model's costs for another's.

    Each paid its `spelt` cost in place of its unigram's, and goes on doing so unless `new` has it.
    """
    return {
        word: unigram_cost(old, word) - (cost if word in new else unigram_cost(new, word))
        for word, cost in spelt.items()
    }


class Lexicon:
    """`words` are numbered from 1. Those that the tokens cannot write are `dropped`.

    With `entries`, a listed word is said only as they say; a letter is then a whole token, and
    otherwise a byte.
    """

    def __init__(
        self,
        tokens: Tokens,
        lm: NgramModel | None,
        words: Iterable[str] | None,
        entries: Sequence[Pronunciation] | None,
    ) -> None:
        self.tokens, self.entries = tokens, entries
        self.pieces = list(tokens._pieces)
        self._alphabet = b"".join({bytes([b]) for piece in self.pieces for b in piece.text})
        if words is None:
            words = [e.word for e in entries] if entries else [] if lm is None else lm.words
        offered = [word for word in dict.fromkeys(words) if word not in _NOT_WORDS]
        self.ways = {} if entries is None else self._ways(entries)
        self._folded = self._choose_case(offered)
        texts = {word: self.text_of(word) for word in offered}
        sayable = texts.get if entries is None else self.ways.get
        self.words = [word for word in offered if sayable(word)]
        self.dropped = [word for word in offered if not sayable(word)]
        if offered and not self.words:
            raise InputError(f"the tokens can write none of the words, such as '{offered[0]}'")
        self.numbers = {word: number for number, word in enumerate(self.words, 1)}
        self.lm = uniform_model(self.words) if lm is None else with_unknown(lm)
        if self.words and not any(word in self.lm for word in self.words):
            raise InputError("the language model has none of the words; does their case differ?")
        self._compile(texts)

    def _ways(self, entries: Sequence[Pronunciation]) -> dict[str, dict[tuple[int, ...], float]]:
        """Each word's token sequences, with their costs."""
        number_of = {name: number for number, name in enumerate(self.tokens.names)}
        del number_of[self.tokens.names[self.tokens.blank]]
        ways: dict[str, dict[tuple[int, ...], float]] = {}
        for word, names, probability in entries:
            if word in _NOT_WORDS or not all(name in number_of for name in names):
                continue
            said = [number_of[name] for name in names]
            for token in said:  # such as [noise], which only a lexicon can make a part of words
                if not any(self.pieces[token]):
                    self.pieces[token] = _Piece(self.tokens.names[token].encode())
            written = [n for n, token in enumerate(said) if self.pieces[token].text]
            said = said[written[0] : written[-1] + 1] if written else []
            pieces = [self.pieces[token] for token in said]
            if said and not any([p.begins for p in pieces[1:]] + [p.ends for p in pieces[:-1]]):
                ways.setdefault(word, {}).setdefault(tuple(said), -math.log(probability))
        return ways

    def _writes(self, text: bytes) -> bool:
        return not text.translate(None, self._alphabet)

    def _choose_case(self, words: Sequence[str]) -> Callable[[str], str]:
        """What gives a spelt word the case of the listed ones, if the tokens have the other."""
        sample = "".join(words[:: len(words) // 1000 + 1])
        written = b" ".join(piece.text for piece in self.pieces).decode(errors="ignore")
        if sample.isupper() and written.islower():
            return str.upper
        return str.lower if sample.islower() and written.isupper() else str

    def text_of(self, word: str) -> bytes:
        """The word in a case that the tokens have; nothing if there is none."""
        for case in str, str.lower, str.upper:
            if self._writes(text := case(word).encode()):
                return text
        return b""

    def word_of(self, text: bytes) -> str:
        return self._folded(text.decode(errors="replace"))

    def _compile(self, texts: dict[str, bytes]) -> None:
        lm, size = self.lm, len(self.words) + 1
        others = [w for w in lm._listed if w not in self.numbers and w not in _NOT_WORDS]
        names = ["", *self.words, "", *others]
        numbers = lm._numbers(names)
        unigram = -_LN10 * lm._tables[0][numbers, 1].view("<f4").astype(np.float64)
        # A listed word that the model lacks is as likely as the median of those that it has.
        lacking = numbers[:size] == numbers[0]
        self.costs = unigram.copy()
        if not lacking.all():
            self.costs[:size][lacking] = np.median(unigram[:size][~lacking])
        written = [b"", *map(texts.__getitem__, self.words), b"", *map(self.text_of, others)]
        spellings: Iterator[tuple[int, Iterable[int], float]]
        if self.entries is None:
            letters = [bytes([byte]) for byte in range(256)]
            tokens: list[tuple[Iterable[int], bool, bool]] = list(self.pieces)
            spellings = ((n, written[n], 0.0) for n in range(1, size))
        else:
            letters = [piece.text for piece in self.pieces]
            tokens = [([n] * bool(p.text), p.begins, p.ends) for n, p in enumerate(self.pieces)]
            ways = enumerate(map(self.ways.__getitem__, self.words), 1)
            spellings = ((n, said, cost) for n, way in ways for said, cost in way.items())
        table = zip(written, unigram.tolist(), self.costs.tolist(), strict=True)
        blank, marks_words = self.tokens.blank, self.tokens._marks_words
        self.native = _kernels.CtcLexicon(
            tokens, blank, marks_words, letters, table, len(self.words), spellings
        )
        self.acceptor = lm._native.for_lattices(numbers, lm._start, lm._listed.get(_END, -1))

    @property
    def can_spell(self) -> bool:
        """Tokens that need a lexicon and mark no words are phones, which write nothing."""
        return self.entries is None or any(p.begins or p.ends for p in self.pieces)

    @cached_property
    def _listed_as(self) -> dict[bytes, str]:
        return {self.text_of(word): word for word in reversed(self.words)}

    def canonical(self, word: str) -> str:
        """A word of a transcript as the decoder would give it."""
        if word in self.numbers:
            return word
        if not (text := self.text_of(word)) or not self.can_spell:
            cause = "the tokens cannot write" if self.can_spell else "the lexicon lacks"
            raise UnusableUtteranceError(f"{cause} a word of the transcript", word)
        return self._listed_as.get(text) or self.word_of(text)

    def spelling_cost(self, word: str) -> float:
        return self.native.spelling_cost(self.text_of(word))

    def sentence_cost(self, words: Sequence[str], unlisted_cost: float) -> float:
        """What the graph charges for these canonical words, but for penalties and their ways."""
        cost = -self.lm.score(words)
        for word in words:
            cost -= unigram_cost(self.lm, word)
            if word in self.numbers:
                cost += self.costs[self.numbers[word]]
            else:
                cost += unlisted_cost + self.spelling_cost(word)
        return float(cost)

    @cached_property
    def _tokens_by_text(self) -> dict[bytes, list[int]]:
        found: dict[bytes, list[int]] = {}
        for token, piece in enumerate(self.pieces):
            found.setdefault(piece.text, []).append(token)
        return found

    @cached_property
    def gaps(self) -> list[int]:
        """The tokens that only stand between words."""
        return [token for token in self._tokens_by_text.get(b"", []) if any(self.pieces[token])]

    def steps(self, word: str) -> Iterator[tuple[int, int, int, float]]:
        """The ways to say a word, as arcs (from, to, token, cost) that lead from 0 to -1."""
        if word in self.numbers and self.entries is not None:
            base = 0
            for said, cost in self.ways[word].items():
                places = [0, *range(base + 1, base + len(said)), -1]
                for n, token in enumerate(said):
                    yield places[n], places[n + 1], token, 0 if n else cost
                base += len(said)
            return
        text = self.text_of(word)
        for start in range(len(text)):
            for end in range(start + 1, len(text) + 1):
                for token in self._tokens_by_text.get(text[start:end], ()):
                    piece, is_last = self.pieces[token], end == len(text)
                    if not (piece.begins and start) and (is_last or not piece.ends):
                        yield start, -1 if is_last else end, token, 0

    def token_sequences(self, word: str) -> list[tuple[int, ...]]:
        """Every way to say a word."""
        reaching: dict[int, list[tuple[int, ...]]] = {0: [()]}
        for start, end, token, _ in self.steps(word):
            reaching.setdefault(end, []).extend((*said, token) for said in reaching.get(start, []))
        return reaching.get(-1, [])

    @cached_property
    def positions(self) -> dict[int, str]:
        """By phone, as `WordBoundaries` takes them."""
        positions = {token + 1: "nonword" for token in self.gaps} | {self.tokens.blank + 1: "blank"}
        for phone, (text, begins, ends) in enumerate(self.pieces, 1):
            if text and self.tokens._marks_words:
                positions[phone] = "first" if begins else "last" if ends else "piece"
        return positions

    def spellings(self, words: Iterable[tuple[int, str]]) -> Iterator[tuple[int, ...]]:
        """What `WordBoundaries` needs besides: the number of each of these words, and phones."""
        for number, word in () if self.tokens._marks_words else words:
            for said in self.token_sequences(word):
                yield number, *(token + 1 for token in said)
