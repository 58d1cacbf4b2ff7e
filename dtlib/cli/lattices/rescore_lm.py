"""Exchange the language model inside lattices for another."""

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.lm_rescoring import rescore_lm
from dtlib.pipeline.tally import Tally


@tool
@option("--free-back-off", False, "Let a new G.fst back off anywhere, as it would in a graph.")
@corpus_options
@arguments("LANG", "NEW-LM", "LATTICES", "LATTICES-OUT")
def main(new_lm: str, corpus: Corpus, lattices_out: str, free_back_off: bool) -> Tally:
    """Take the costs of LANG/G.fst out of the lattices, and put those of NEW-LM in, exactly.

    NEW-LM is an ARPA file, a compiled model, or a lang directory with G.lm, G.carpa or G.fst. Words
    keep their numbers.

    \b
    Example:
      rescore-lm data/lang data/large.lm exp/tri/decode ark:lat.gz
    """
    return rescore_lm(new_lm, corpus, lattices_out, free_back_off=free_back_off)
