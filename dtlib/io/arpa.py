"""ARPA language models as grammars."""

from collections.abc import Callable, Mapping

from dtlib.errors import InputError, blame
from dtlib.io.ngrams import read_lm
from dtlib.io.streams import Name
from dtlib.search.fst import Fst
from dtlib.search.lexicon import RESERVED_WORDS

__all__ = ["read_arpa"]


def read_arpa(
    name: Name, words: Mapping[str, int], *, warn: Callable[[str], None] | None = None
) -> tuple[Fst, list[str]]:
    """The grammar over the symbol table `words`, and the model's words that the table lacks.

    N-grams are dropped if they have such a word, span two sentences, or extend no shorter n-gram.
    `warn` hears of the faults that are let pass. The model may be a compiled one, too.
    """
    model = read_lm(name, only=words, warn=warn)
    usable = words.keys() - RESERVED_WORDS
    with blame(name):
        if usable.isdisjoint(model.words):
            raise InputError("none of its words is in the lexicon; does their case differ?")
        return model.grammar(words), sorted(set(model._words) - usable - {"<s>", "</s>"})
