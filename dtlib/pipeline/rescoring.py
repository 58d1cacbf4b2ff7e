"""A model's scores: on lattices, and as whole matrices."""

from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import TableWriter
from dtlib.pipeline.acoustics import AcousticModel, Acoustics, Model, load_scorer
from dtlib.pipeline.corpus import Corpus, load
from dtlib.pipeline.tally import Tally

__all__: list[str] = []


def rescore(model: Model, corpus: Corpus, out: str) -> Tally:
    """Write the lattices with this model's acoustic costs. It must share their model's tree."""
    tally = corpus._tally("lattices")
    with (
        Acoustics(*load_scorer(model, corpus.loglikes), corpus) as acoustics,
        TableWriter(out, LATTICE) as writer,
    ):
        for key, lattice in acoustics.rescored(tally):
            writer.write(key, lattice)
            tally.use(key, frames=lattice.num_frames)
        tally.finish()
    return tally


def _on_device(model: Model, device: str) -> tuple[AcousticModel, str]:
    from dtlib.io.networks import NETWORK
    from dtlib.nnet.model import Network
    from dtlib.nnet.module import NetworkModule

    if not isinstance(model, Network | str | Path):
        raise InputError("only a network can run on a device")
    network, name = load(model, NETWORK)
    return NetworkModule(network, device=device), name


def write_loglikes(model: Model, corpus: Corpus, out: str, *, device: str | None = None) -> Tally:
    """Write a (frames, pdfs) matrix for each utterance. With `device`, PyTorch runs a network."""
    loaded, name = _on_device(model, device) if device else load_scorer(model, corpus.loglikes)
    tally = corpus._tally("feats")
    with Acoustics(loaded, name, corpus) as acoustics, TableWriter(out, MATRIX) as writer:
        for key, features in acoustics.utterances(tally):
            with tally.attempt(key):
                writer.write(key, loaded.scores(features).matrix())
                tally.use(key, frames=len(features))
        tally.finish()
    return tally
