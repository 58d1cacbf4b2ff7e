"""Write the features that an experiment directory's model sees."""

from dtlib.cli.kit.inputs import fmpe_option, share_options, transform_dir_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.errors import InputError
from dtlib.io.features import open_features
from dtlib.io.matrices import MATRIX
from dtlib.io.specifiers import is_specifier
from dtlib.io.tables import TableWriter
from dtlib.pipeline.inputs import Share


@tool
@transform_dir_option
@fmpe_option
@share_options
@arguments("DATA", "EXP-DIR", "FEATS-OUT")
def main(
    data: str,
    exp_dir: str,
    feats_out: str,
    transform_dir: str | None,
    fmpe: str | None,
    share: Share,
) -> None:
    """Process the features of the data directory DATA as the option files in EXP-DIR say.

    That is CMVN; then deltas or, if there is a final.mat, splicing and that matrix; then any fMLLR
    transforms; then any final.fmpe. Our other tools do the same when given a data directory.

    \b
    Example:
      prepare-feats data/train exp/tri_ali ark,scp:feats.ark,feats.scp
    """
    if is_specifier(data):
        raise InputError(f"{data}: expected a data directory, for its speakers and CMVN statistics")
    tally = share.tally(data)
    with (
        open_features(data, exp_dir, transform_dir, fmpe) as source,
        TableWriter(feats_out, MATRIX) as writer,
    ):
        for key, features in share.features(source, tally):
            writer.write(key, features)
            tally.use(key, frames=len(features))
        tally.finish()
