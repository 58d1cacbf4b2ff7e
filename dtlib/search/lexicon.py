"""From pronunciations to numbered phones and words, HMM shapes and the lexicon transducer L."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dtlib.errors import InputError
from dtlib.hmm.topology import NO_PDF, Hmm, HmmState, Topology
from dtlib.search.fst import Fst

__all__ = [
    "BACK_OFF",
    "POSITIONS",
    "RESERVED_WORDS",
    "Dictionary",
    "Lang",
    "Pauses",
    "Pronunciation",
    "SilenceModel",
]

BACK_OFF = "#0"
"""The symbol on a grammar's back-off arcs."""
RESERVED_WORDS = ("<eps>", BACK_OFF, "<s>", "</s>")
POSITIONS = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}


class Pronunciation(NamedTuple):
    word: str
    phones: tuple[str, ...]
    probability: float = 1.0


class Pauses(NamedTuple):
    """The probability of silence after a word, and the word's factor after silence or speech."""

    silence_follows: float
    after_silence: float = 1.0
    after_speech: float = 1.0


@dataclass(frozen=True)
class SilenceModel:
    """Word-dependent silence probabilities (Chen, Xu, Wu, Povey and Khudanpur, 2015).

    `edges` has the probability of silence at a sentence's start, and the factors of its end.
    Whatever is not given has the `overall` probability, and factors of 1.
    """

    words: Mapping[tuple[str, tuple[str, ...]], Pauses]  # by word and phones
    edges: Pauses | None = None
    overall: float | None = None

    def __post_init__(self) -> None:
        named = [(f"word '{word}'", pauses) for (word, _), pauses in self.words.items()]
        named.append(("the sentence", self.edges or Pauses(0.5)))
        named.append(("overall", Pauses(0.5 if self.overall is None else self.overall)))
        for name, (chance, *factors) in named:
            if not (0 < chance < 1 and all(0 < factor < math.inf for factor in factors)):
                raise InputError(
                    f"{name} needs a probability of silence in (0, 1), and positive factors"
                )


@dataclass(frozen=True)
class Dictionary:
    """What a Kaldi dict directory holds. The phones of a set share the root of a decision tree."""

    pronunciations: Sequence[Pronunciation]
    silence_sets: Sequence[Sequence[str]]
    speech_sets: Sequence[Sequence[str]]
    optional_silence: str
    questions: Sequence[Sequence[str]] = ()
    silence_model: SilenceModel | None = None

    def __post_init__(self) -> None:
        listed = Counter(_flat([*self.silence_sets, *self.speech_sets]))
        for phone, count in listed.items():
            if count > 1:
                raise InputError(f"phone '{phone}' is listed twice")
            if phone.startswith("#") or phone == "<eps>":
                raise InputError(f"'{phone}' is reserved and cannot name a phone")
        if not self.speech_sets:
            raise InputError("there are no phones but silence")
        if self.optional_silence not in _flat(self.silence_sets):
            raise InputError(f"the optional silence '{self.optional_silence}' is no silence phone")
        if unknown := set(_flat(self.questions)) - listed.keys():
            raise InputError(f"a question has phone '{min(unknown)}', which no phone list has")
        for word, phones, probability in self.pronunciations:
            if word in RESERVED_WORDS:
                raise InputError(f"'{word}' is reserved and cannot be a word")
            if not phones or not 0 < probability <= 1:
                raise InputError(f"word '{word}' needs phones, and a probability in (0, 1]")
            if unknown := set(phones) - listed.keys():
                raise InputError(f"word '{word}' has phone '{min(unknown)}', which no list has")

    @classmethod
    def of(cls, pronunciations: Sequence[Pronunciation], silences: Sequence[str]) -> "Dictionary":
        """Give each phone a set of its own. The first of `silences` is the optional one."""
        speech = sorted({p for entry in pronunciations for p in entry.phones} - set(silences))
        return cls(pronunciations, [[p] for p in silences], [[p] for p in speech], silences[0])


def _flat(sets: Iterable[Iterable[str]]) -> list[str]:
    return [phone for phones in sets for phone in phones]


def _numbered(symbols: Iterable[str]) -> dict[str, int]:
    numbers = {"<eps>": 0}
    for symbol in symbols:
        if symbol in numbers:
            raise InputError(f"'{symbol}' names both a phone and another's word-position variant")
        numbers[symbol] = len(numbers)
    return numbers


def _with_positions(phones: tuple[str, ...]) -> tuple[str, ...]:
    if len(phones) == 1:
        return (phones[0] + "_S",)
    return (phones[0] + "_B", *(phone + "_I" for phone in phones[1:-1]), phones[-1] + "_E")


def _hmm(size: int, *, ergodic: bool) -> Hmm:
    """Left to right, or with every move allowed among the states between the first and last."""
    moves = [((state, 0.75), (state + 1, 0.25)) for state in range(size)]
    states = [HmmState(state, state, leaving) for state, leaving in enumerate(moves)]
    for state in range(size - 1) if ergodic and size > 2 else ():
        targets = range(1, size) if state else range(size - 1)
        states[state] = HmmState(state, state, tuple((t, 1 / len(targets)) for t in targets))
    return (*states, HmmState(NO_PDF, NO_PDF, ()))


@dataclass(frozen=True)
class Lang:
    """Everything in a lang directory but the grammar, numbered as Kaldi numbers it.

    `silence_probability` holds where the dictionary gives none. At 0 there is no optional silence.
    """

    dictionary: Dictionary
    word_positions: bool = True
    silence_probability: float = 0.5
    speech_states: int = 3
    silence_states: int = 5

    def __post_init__(self) -> None:
        if not 0 <= self.silence_probability < 1:
            raise InputError("the probability of silence must be at least 0 and less than 1")

    def _variants(self, sets: Iterable[Iterable[str]]) -> list[list[str]]:
        silences = _flat(self.dictionary.silence_sets)
        speech = list(POSITIONS) if self.word_positions else [""]
        silence = ["", *POSITIONS] if self.word_positions else [""]
        return [
            [phone + end for phone in phones for end in (silence if phone in silences else speech)]
            for phones in sets
        ]

    @cached_property
    def sets(self) -> list[list[str]]:
        return self._variants([*self.dictionary.silence_sets, *self.dictionary.speech_sets])

    @cached_property
    def silence_phones(self) -> list[str]:
        return _flat(self._variants(self.dictionary.silence_sets))

    @cached_property
    def speech_phones(self) -> list[str]:
        return _flat(self._variants(self.dictionary.speech_sets))

    @cached_property
    def questions(self) -> list[list[str]]:
        """The dictionary's own, then those that let a tree ask for the position in the word."""
        questions = self._variants(self.dictionary.questions)
        if self.word_positions:
            speech, silence = map(
                _flat, (self.dictionary.speech_sets, self.dictionary.silence_sets)
            )
            questions += [[phone + end for phone in speech] for end in POSITIONS]
            questions += [[phone + end for phone in silence] for end in ("", *POSITIONS)]
        return questions

    @cached_property
    def word_boundaries(self) -> dict[str, str]:
        """Each phone's place in a word; empty without word-position phones."""
        if not self.word_positions:
            return {}
        plain = _flat(self.dictionary.silence_sets)
        return {p: "nonword" if p in plain else POSITIONS[p[-2:]] for p in _flat(self.sets)}

    @cached_property
    def pronunciations(self) -> list[Pronunciation]:
        """In the phones of `phones`. A repeated one is kept once, with its highest probability."""
        best: dict[tuple[str, tuple[str, ...]], float] = {}
        for word, phones, probability in self.dictionary.pronunciations:
            key = word, _with_positions(phones) if self.word_positions else phones
            best[key] = max(probability, best.get(key, 0))
        return [Pronunciation(*key, probability) for key, probability in best.items()]

    @cached_property
    def _marks(self) -> list[int]:
        """The #n that ends each homophone and each prefix of another pronunciation, or else 0."""
        spoken = Counter(entry.phones for entry in self.pronunciations)
        prefixes = {phones[:end] for phones in spoken for end in range(1, len(phones))}
        used: Counter[tuple[str, ...]] = Counter()
        marks = []
        for _, phones, _ in self.pronunciations:
            used[phones] += spoken[phones] > 1 or phones in prefixes
            marks.append(used[phones])
        return marks

    @cached_property
    def disambiguation_symbols(self) -> list[str]:
        """#0 for back-off, those that end pronunciations, and one for the optional silence."""
        return [f"#{n}" for n in range(max(self._marks, default=0) + 2)]

    @cached_property
    def phones(self) -> Mapping[str, int]:
        return _numbered([*_flat(self.sets), *self.disambiguation_symbols])

    @cached_property
    def words(self) -> Mapping[str, int]:
        return _numbered(
            [*sorted({entry.word for entry in self.pronunciations}), *RESERVED_WORDS[1:]]
        )

    @cached_property
    def topology(self) -> Topology:
        speech = _hmm(self.speech_states, ergodic=False)
        silence = _hmm(self.silence_states, ergodic=True)
        return Topology(
            {self.phones[phone]: speech for phone in self.speech_phones}
            | {self.phones[phone]: silence for phone in self.silence_phones}
        )

    def _pauses(self) -> tuple[Pauses, list[Pauses]]:
        """Those of the sentence's edges, and of each of `pronunciations`."""
        model = self.dictionary.silence_model
        if model is None or not self.silence_probability:
            model = SilenceModel({})
        usual = Pauses(model.overall or self.silence_probability)
        given = {
            (word, _with_positions(phones) if self.word_positions else phones): pauses
            for (word, phones), pauses in model.words.items()
        }
        return model.edges or usual, [given.get(entry[:2], usual) for entry in self.pronunciations]

    def transducer(self, *, disambiguated: bool = False) -> Fst:
        """L, from phones to words. Only the disambiguated one can be determinised."""
        phones, optional = self.phones, self.silence_probability > 0
        edges, pauses = self._pauses()
        arcs: list[tuple[int, int, int, float, int]] = []  # source, input, output, cost, target
        # Words start at `loop`. If any cares whether silence came before it, that leads to `quiet`.
        loop, pause, size = (1, 2, 3 + disambiguated) if optional else (0, 0, 1)
        quiet = loop
        if any(each.after_silence != each.after_speech for each in (edges, *pauses)):
            quiet, size = size, size + 1

        def starts(of: Pauses) -> dict[int, float]:
            factors = {quiet: of.after_silence, loop: of.after_speech}
            return {state: math.log(1 / factor) for state, factor in factors.items()}

        def ends(of: Pauses) -> list[tuple[float, int]]:
            share = of.silence_follows
            return [(-math.log1p(-share), loop), (-math.log(share), pause)] if share else [(0, 0)]

        if optional:
            arcs += [(0, 0, 0, cost, target) for cost, target in ends(edges)]
            silence = phones[self.dictionary.optional_silence]
            arcs.append((pause, silence, 0, 0, 3 if disambiguated else quiet))
            if disambiguated:
                arcs.append((3, phones[self.disambiguation_symbols[-1]], 0, 0, quiet))
        for entry, mark, own in zip(self.pronunciations, self._marks, pauses, strict=True):
            *body, last = (*entry.phones, f"#{mark}") if disambiguated and mark else entry.phones
            output, spoken = self.words[entry.word], math.log(1 / entry.probability)
            sources = [(state, spoken + cost) for state, cost in starts(own).items()]
            for phone in body:
                arcs += [(state, phones[phone], output, cost, size) for state, cost in sources]
                sources, output, size = [(size, 0.0)], 0, size + 1
            for state, cost in sources:
                arcs += [(state, phones[last], output, cost + more, end) for more, end in ends(own)]
        finals = np.full(size, np.inf)
        for state, cost in starts(edges).items():
            finals[state] = cost
            if disambiguated:
                arcs.append((state, phones[BACK_OFF], self.words[BACK_OFF], 0, state))
        arcs.sort(key=lambda arc: arc[2])  # composition with a grammar needs sorted outputs
        return Fst.from_arcs(0, finals, *zip(*arcs, strict=True))
