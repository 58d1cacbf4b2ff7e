"""Add a discriminative language model to the graph costs of lattices."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import POSITIVE, arguments, option, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.reranking import rescore_with_dlm
from dtlib.pipeline.tally import Tally


@tool
@option("--lm-weight", 10.0, "The LM weight at which the result will be used.", POSITIVE)
@corpus_options
@arguments("MODEL", "WORDS", "LATTICES", "LATTICES-OUT")
def main(model: str, corpus: Corpus, lattices_out: str, **options: Any) -> Tally:
    """Rescore lattices, so that their best paths at --lm-weight are the model's choices.

    \b
    Example:
      dlm-rescore dlm.json data/lang/words.txt exp/tri/decode ark:rescored.gz
    """
    return rescore_with_dlm(model, corpus, lattices_out, **options)
