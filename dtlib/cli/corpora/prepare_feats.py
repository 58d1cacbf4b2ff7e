"""Write the features that an experiment directory's model sees."""

from dataclasses import replace

from dtlib.cli.kit.inputs import corpus_options, fmpe_option, transform_dir_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.errors import InputError
from dtlib.io.specifiers import is_specifier
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.features import write_features
from dtlib.pipeline.tally import Tally


@tool
@transform_dir_option
@fmpe_option
@corpus_options
@arguments("DATA", "EXP-DIR", "FEATS-OUT")
def main(data: str, exp_dir: str, feats_out: str, corpus: Corpus) -> Tally:
    """Process the features of the data directory DATA as the option files in EXP-DIR say.

    That is CMVN; then deltas or, if there is a final.mat, splicing and that matrix; then any fMLLR
    transforms; then any final.fmpe. Our other tools do the same when given a data directory.

    \b
    Example:
      prepare-feats data/train exp/tri_ali ark,scp:feats.ark,feats.scp
    """
    if is_specifier(data):
        raise InputError(f"{data}: expected a data directory, for its speakers and CMVN statistics")
    return write_features(replace(corpus, feats=data, feature_dir=exp_dir), feats_out)
