"""Measure how far the language model inside lattices is from a lang directory's."""

from dtlib.cli.kit.inputs import as_corpus
from dtlib.cli.kit.options import summary_option
from dtlib.cli.kit.tool import COUNT, arguments, option, show, tool
from dtlib.io.text import write_json
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.lattice_lm import measure_lm_difference


@tool
@option("--max-lattices", 100, "Look at this many.", COUNT)
@summary_option
@as_corpus
@arguments("MODEL", "LANG", "LATTICES")
def main(model: str, corpus: Corpus, max_lattices: int, summary: str | None) -> None:
    """Print by how much a word's LM cost on the best paths differs from that in LANG/G.fst.

    MODEL is the one that made the lattices. Zero means the same language model.

    \b
    Example:
      compare-lattice-lm exp/tri_ali/final.mdl data/lang exp/tri_denlats
    """
    tally = measure_lm_difference(model, corpus, max_lattices=max_lattices)
    if summary is not None:
        write_json(summary, tally.figures | {"paths": len(tally.used)})
    show(f"{tally.figures['lm_difference']:.3f} a word, over {len(tally.used)} paths")
