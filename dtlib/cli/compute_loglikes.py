"""Write the log-likelihood of every pdf on every frame."""

from dtlib.cli._acoustics import Acoustics, read_acoustic_model
from dtlib.cli._inputs import FeatureOptions, Share, feature_options, share_options
from dtlib.cli._tool import arguments, tool
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import TableWriter


@tool
@feature_options
@share_options
@arguments("MODEL", "FEATS", "LOGLIKES")
def main(
    model: str, feats: str, loglikes: str, feature_options: FeatureOptions, share: Share
) -> None:
    """Write a (frames, pdfs) matrix for each utterance, as Kaldi's *-mapped programs read.

    \b
    Example:
      compute-loglikes exp/tri/final.mdl data/test ark:loglikes.ark
    """
    tally = share.tally(feats)
    with (
        Acoustics(read_acoustic_model(model), model, feats, feature_options) as acoustics,
        TableWriter(loglikes, MATRIX) as writer,
    ):
        for key, features in acoustics.utterances(share, tally):
            writer.write(key, acoustics.model.scores(features).matrix())
            tally.use(key, frames=len(features))
        tally.finish()
