"""Replace the acoustic costs of lattices by those of a model."""

from dtlib.cli._acoustics import Acoustics, loglikes_option, read_acoustic_model
from dtlib.cli._inputs import FeatureOptions, Share, feature_options, share_options
from dtlib.cli._tool import arguments, tool
from dtlib.io.lattices import LATTICE
from dtlib.io.tables import TableWriter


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
