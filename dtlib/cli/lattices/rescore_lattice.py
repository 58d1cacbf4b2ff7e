"""Replace the acoustic costs of lattices by those of a model."""

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.options import loglikes_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.rescoring import rescore
from dtlib.pipeline.tally import Tally


@tool
@loglikes_option
@feature_options
@corpus_options
@arguments("MODEL", "LATTICES", "FEATS", "LATTICES-OUT")
def main(model: str, corpus: Corpus, lattices_out: str) -> Tally:
    """Replace the acoustic costs of lattices. MODEL must have their model's tree.

    \b
    Example:
      rescore-lattice exp/tri_bmmi/final.mdl exp/tri/decode data/test ark:lat.1.gz
    """
    return rescore(model, corpus, lattices_out)
