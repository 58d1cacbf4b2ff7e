"""Export a discriminative language model as an OpenFst acceptor."""

from typing import Any

from dtlib.cli.kit.tool import NUMBER, arguments, option, tool
from dtlib.io.encoding import write_object
from dtlib.io.fsts import FST
from dtlib.pipeline.dlm_export import dlm_acceptor
from dtlib.search.lexicon import BACK_OFF


@tool
@option("--back-off", True, f"Use failure arcs labelled {BACK_OFF}, not an arc for every word.")
@option("--scale", 1.0, "Multiply the costs by this.", NUMBER)
@arguments("MODEL", "WORDS", "FST-OUT")
def main(model: str, words: str, fst_out: str, **options: Any) -> None:
    """Write an acceptor whose cost for a sentence is minus the score of its words.

    The back-off arcs are failure arcs, as for Kaldi's lattice-compose --phi-label. Taken as
    epsilons they give wrong scores, so use --back-off=false with plain composition.

    \b
    Example:
      dlm-to-fst dlm.json data/lang/words.txt dlm.fst
    """
    write_object(fst_out, FST, dlm_acceptor(model, words, **options))
