"""Pass features through an fMMI transform."""

from dtlib.cli.kit.inputs import share_options, transform_dir_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import TableWriter
from dtlib.pipeline.inputs import FeatureOptions, Share


@tool
@transform_dir_option
@share_options
@arguments("FMPE", "FEATS", "FEATS-OUT")
def main(fmpe: str, feats: str, feats_out: str, transform_dir: str | None, share: Share) -> None:
    """Write y = x + M h. A data directory is first processed as the files beside FMPE say.

    \b
    Example:
      fmmi-apply exp/tri_fmmi/final.fmpe ark:feats.ark ark:new_feats.ark
    """
    tally = share.tally(feats)
    with (
        FeatureOptions(None, transform_dir, fmpe).open(feats, fmpe) as source,
        TableWriter(feats_out, MATRIX) as writer,
    ):
        for key, features in share.features(source, tally):
            writer.write(key, features)
            tally.use(key, frames=len(features))
        tally.finish()
