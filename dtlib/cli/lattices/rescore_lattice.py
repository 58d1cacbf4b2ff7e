"""Replace the acoustic costs of lattices by those of a model."""

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.options import loglikes_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.io.lattices import LATTICE
from dtlib.io.tables import TableWriter
from dtlib.pipeline.acoustics import Acoustics, read_acoustic_model
from dtlib.pipeline.inputs import FeatureOptions, Share


@tool
@loglikes_option
@feature_options
@share_options
@arguments("MODEL", "LATTICES", "FEATS", "LATTICES-OUT")
def main(
    model: str,
    lattices: str,
    feats: str,
    lattices_out: str,
    loglikes: bool,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Replace the acoustic costs of lattices. MODEL must share their model's tree.

    \b
    Example:
      rescore-lattice exp/tri_bmmi/final.mdl exp/tri/decode data/test ark:lat.1.gz
    """
    tally = share.tally(lattices)
    with (
        Acoustics(read_acoustic_model(model, loglikes), model, feats, feature_options) as acoustics,
        TableWriter(lattices_out, LATTICE) as writer,
    ):
        for key, lattice in acoustics.rescored(share, tally):
            writer.write(key, lattice)
            tally.use(key, frames=lattice.num_frames)
        tally.finish()
