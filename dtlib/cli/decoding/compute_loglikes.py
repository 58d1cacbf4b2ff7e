"""Write the log-likelihood of every pdf on every frame."""

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.options import torch_threads_option
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.io.encoding import read_object
from dtlib.io.matrices import MATRIX
from dtlib.io.networks import NETWORK
from dtlib.io.tables import TableWriter
from dtlib.pipeline.acoustics import AcousticModel, Acoustics, read_acoustic_model
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.pytorch import start_torch


def _on_device(model: str, device: str, num_threads: int) -> AcousticModel:
    start_torch(num_threads)
    from dtlib.nnet.module import NetworkModule

    return NetworkModule(read_object(model, NETWORK), device=device)


@tool
@option("--device", None, "Run a network there with PyTorch, such as on cuda.  [default: NumPy]")
@torch_threads_option
@feature_options
@share_options
@arguments("MODEL", "FEATS", "LOGLIKES")
def main(
    model: str,
    feats: str,
    loglikes: str,
    device: str | None,
    num_threads: int,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Write a (frames, pdfs) matrix for each utterance, as Kaldi's *-mapped programs read.

    A network's are its log posteriors minus its log priors.

    \b
    Example:
      compute-loglikes exp/tri/final.mdl data/test ark:loglikes.ark
    """
    loaded = _on_device(model, device, num_threads) if device else read_acoustic_model(model)
    tally = share.tally(feats)
    with (
        Acoustics(loaded, model, feats, feature_options) as acoustics,
        TableWriter(loglikes, MATRIX) as writer,
    ):
        for key, features in acoustics.utterances(share, tally):
            with tally.attempt(key):
                writer.write(key, loaded.scores(features).matrix())
                tally.use(key, frames=len(features))
        tally.finish()
