"""Export a discriminative language model as an OpenFst acceptor."""

from dtlib.cli.kit.tool import NUMBER, arguments, log, option, tool, warn
from dtlib.dlm.acceptor import Acceptor
from dtlib.errors import InputError, blame
from dtlib.io.encoding import write_object
from dtlib.io.fsts import FST
from dtlib.io.linear_models import read_linear_model
from dtlib.io.text import read_symbols
from dtlib.search.lexicon import BACK_OFF, RESERVED_WORDS


@tool
@option("--back-off", True, f"Use failure arcs labelled {BACK_OFF}, not an arc for every word.")
@option("--scale", 1.0, "Multiply the costs by this.", NUMBER)
@arguments("MODEL", "WORDS", "FST-OUT")
def main(model: str, words: str, fst_out: str, back_off: bool, scale: float) -> None:
    """Write an acceptor whose cost for a sentence is minus the score of its words.

    The back-off arcs are failure arcs, as for Kaldi's lattice-compose --phi-label. Taken as
    epsilons they give wrong scores, so use --back-off=false with plain composition.

    \b
    Example:
      dlm-to-fst dlm.json data/lang/words.txt dlm.fst
    """
    linear, symbols = read_linear_model(model), read_symbols(words)
    if back_off and BACK_OFF not in symbols:
        raise InputError(f"{words}: it lacks the symbol {BACK_OFF}; add it or use --back-off=false")
    labels = {
        word: label for word, label in symbols.items() if label and word not in RESERVED_WORDS
    }
    with blame(model):
        fst = Acceptor(linear).fst(labels, symbols[BACK_OFF] if back_off else None, scale)
    if unknown := {w for f in linear.weights if f[0] == "word" for w in f[1:]} - {
        *labels,
        *RESERVED_WORDS,
    }:
        warn(f"{words}: it lacks {len(unknown)} of the model's words, such as {min(unknown)}")
    write_object(fst_out, FST, fst)
    scores = (f for f in linear.features.dense if f[0] != "length")
    left = ", ".join(f"{f[-1]} {linear.weights.get(f, 0):g}" for f in scores)
    log(f"{fst.num_states} states, {fst.num_arcs} arcs; the weights that it leaves out: {left}")
