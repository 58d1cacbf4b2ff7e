"""Comparing the language model inside lattices with a lang directory's."""

from itertools import islice
from pathlib import Path

from dtlib.hmm.transitions import TransitionModel
from dtlib.io.lang import LangDirectory
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.lattice.paths import best_path
from dtlib.pipeline.corpus import Corpus, load
from dtlib.pipeline.renumbering import read_grammar
from dtlib.pipeline.tally import Tally
from dtlib.search.costs import LanguageModelCosts, cheapest

__all__: list[str] = []


def measure_lm_difference(
    model: TransitionModel | str | Path, corpus: Corpus, *, max_lattices: int = 100
) -> Tally:
    """By how much a word's cost on the best paths differs from that in the corpus's G.fst.

    It is the figure `lm_difference`, and zero for the same language model. `model` made the
    lattices.
    """
    directory, tally = LangDirectory(corpus._need("lang")), corpus._tally("lattices")
    grammar = read_grammar(directory)
    costs = LanguageModelCosts(directory.lexicon, load(model, TRANSITION_MODEL)[0])
    for key, lattice in islice(corpus._lattices(tally), max_lattices):
        with tally.attempt(key, tally.source):
            path = best_path(lattice, lattice.scores(0.1))
            words = lattice.words_on(path)
            theirs, ours = costs.of_path(lattice, path), cheapest(grammar, words)
            if theirs is not None and ours is not None:
                tally.use(key, difference=abs(theirs - ours) / (len(words) + 1), paths=1)
    tally.figures = {"lm_difference": tally.per_frame("difference", "paths")}
    return tally
