"""Exporting a discriminative language model."""

from pathlib import Path

from dtlib.dlm.acceptor import Acceptor
from dtlib.dlm.model import LinearModel
from dtlib.errors import InputError, blame
from dtlib.io.linear_models import read_linear_model
from dtlib.io.text import read_symbols
from dtlib.pipeline.messages import log, warn
from dtlib.search.fst import Fst
from dtlib.search.lexicon import BACK_OFF, RESERVED_WORDS

__all__: list[str] = []


def dlm_acceptor(
    model: LinearModel | str | Path, words: str, *, back_off: bool = True, scale: float = 1.0
) -> Fst:
    """An acceptor over the symbol table `words`, whose cost is minus the score of the words.

    With `back_off` it has failure arcs, which give wrong scores if they are taken for epsilons.
    """
    linear = model if isinstance(model, LinearModel) else read_linear_model(model)
    symbols = read_symbols(words)
    if back_off and BACK_OFF not in symbols:
        raise InputError(f"{words}: it lacks the symbol {BACK_OFF}; add it or use --back-off=false")
    labels = {
        word: label for word, label in symbols.items() if label and word not in RESERVED_WORDS
    }
    with blame("the model" if linear is model else model):
        fst = Acceptor(linear).fst(labels, symbols[BACK_OFF] if back_off else None, scale)
    if unknown := {w for f in linear.weights if f[0] == "word" for w in f[1:]} - {
        *labels,
        *RESERVED_WORDS,
    }:
        warn(f"{words}: it lacks {len(unknown)} of the model's words, such as {min(unknown)}")
    scores = (f for f in linear.features.dense if f[0] != "length")
    left = ", ".join(f"{f[-1]} {linear.weights.get(f, 0):g}" for f in scores)
    log(f"{fst.num_states} states, {fst.num_arcs} arcs; the weights that it leaves out: {left}")
    return fst
