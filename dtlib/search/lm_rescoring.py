"""Exchanging the language model inside lattices for another."""

from collections.abc import Mapping

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.lattice.arrays import Lattice
from dtlib.native import _kernels
from dtlib.search.fst import Fst
from dtlib.search.lexicon import BACK_OFF, RESERVED_WORDS
from dtlib.search.ngrams import _END, NgramModel

__all__ = ["LmRescorer"]

_FOREIGN, _TOO_LARGE = 1, 2


class LmRescorer:
    """Gives each path the cost of its words in `new`, in place of their cost in `old`.

    `words` numbers the words of the lattices and, without `old_words` or `new_words`, of a grammar.
    An `old` grammar gave a path the cost of its cheapest reading, with back-off arcs free to take
    as in a decoding graph. A `new` one backs off only where it must, unless `free_back_off`. `oov`
    stands for the words that an n-gram model lacks, if that has no unknown word of its own.
    """

    def __init__(
        self,
        old: Fst | NgramModel,
        new: Fst | NgramModel,
        words: Mapping[str, int],
        *,
        old_words: Mapping[str, int] | None = None,
        new_words: Mapping[str, int] | None = None,
        oov: str | None = None,
        free_back_off: bool = False,
        max_arcs: int = 10_000_000,
    ) -> None:
        self._max_arcs = max_arcs
        spelling = [""] * (max(words.values(), default=0) + 1)
        for word, number in words.items():
            spelling[number] = "" if word in RESERVED_WORDS else word
        self._old = _for_lattices(old, spelling, old_words or words, oov, free_back_off=True)
        self._new = _for_lattices(new, spelling, new_words or words, oov, free_back_off)

    def __call__(self, lattice: Lattice) -> Lattice:
        """The paths that `new` allows. States are copied as the two models' histories need."""
        status, arrays = _kernels.exchange_lm(lattice._native, self._old, self._new, self._max_arcs)
        if status == _FOREIGN:
            raise InputError(
                "the old language model does not allow one of its paths; was it made with another?"
            )
        if status == _TOO_LARGE:
            raise UnusableUtteranceError("the rescored lattice is too large", "prune it first")
        if not (rescored := Lattice(*arrays)).num_arcs:
            raise UnusableUtteranceError("the new language model allows none of its paths")
        return rescored


def _for_lattices(
    model: Fst | NgramModel,
    spelling: list[str],
    table: Mapping[str, int],
    oov: str | None,
    free_back_off: bool,
) -> _kernels.HeldModel:
    if isinstance(model, NgramModel):
        numbers = np.where(np.array([bool(w) for w in spelling]), model._numbers(spelling, oov), -1)
        return model._native.for_lattices(numbers, model._start, model._listed.get(_END, -1))
    back_off = table.get(BACK_OFF, -1)
    outputs = np.where(model.output == back_off, 0, model.output)
    order = np.lexsort((outputs, model.source))
    return _kernels.grammar_for_lattices(
        model.start,
        model.final_cost,
        model.offsets,
        *(column[order] for column in (model.input, outputs, model.cost, model.target)),
        [table.get(word, -1) for word in spelling],
        -1 if free_back_off else back_off,
    )
