"""Pass features through an fMMI transform."""

from dtlib.cli.kit.inputs import corpus_options, transform_dir_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.features import write_features
from dtlib.pipeline.tally import Tally


@tool
@transform_dir_option
@corpus_options
@arguments("FMPE", "FEATS", "FEATS-OUT")
def main(corpus: Corpus, feats_out: str) -> Tally:
    """Write y = x + M h. A data directory is first processed as the files beside FMPE say.

    \b
    Example:
      fmmi-apply exp/tri_fmmi/final.fmpe ark:feats.ark ark:new_feats.ark
    """
    return write_features(corpus, feats_out, model=corpus.fmpe)
