"""Measure how far the language model inside lattices is from a lang directory's."""

from itertools import islice

from dtlib.cli.kit.options import summary_option
from dtlib.cli.kit.tool import COUNT, arguments, option, show, tool
from dtlib.io.encoding import read_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory
from dtlib.io.text import write_json
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.lattice.paths import best_path
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.tally import Tally
from dtlib.search.costs import LanguageModelCosts, cheapest


@tool
@option("--max-lattices", 100, "Look at this many.", COUNT)
@summary_option
@arguments("MODEL", "LANG", "LATTICES")
def main(model: str, lang: str, lattices: str, max_lattices: int, summary: str | None) -> None:
    """Print by how much a word's LM cost on the best paths differs from that in LANG/G.fst.

    MODEL is the one that made the lattices. Zero means the same language model.

    \b
    Example:
      compare-lattice-lm exp/tri_ali/final.mdl data/lang exp/tri_denlats
    """
    directory, tally = LangDirectory(lang), Tally(lattices)
    grammar = read_object(directory.path / "G.fst", FST)
    costs = LanguageModelCosts(directory.lexicon, read_object(model, TRANSITION_MODEL))
    for key, lattice in islice(Share().lattices(lattices, tally), max_lattices):
        with tally.attempt(key, lattices):
            path = best_path(lattice, lattice.scores(0.1))
            words = lattice.words_on(path)
            theirs, ours = costs.of_path(lattice, path), cheapest(grammar, words)
            if theirs is not None and ours is not None:
                tally.use(key, difference=abs(theirs - ours) / (len(words) + 1), paths=1)
    mean = tally.per_frame("difference", "paths")
    if summary is not None:
        write_json(summary, {"lm_difference": mean, "paths": len(tally.used)})
    show(f"{mean:.3f} a word, over {len(tally.used)} paths")
