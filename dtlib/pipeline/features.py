"""Normalising and transforming features."""

from dtlib.errors import InputError
from dtlib.features.transforms import cmvn_stats
from dtlib.io.data import DataDir, utterances_by_speaker
from dtlib.io.features import FeatureSource
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import TableWriter
from dtlib.pipeline.corpus import IN_MEMORY, Corpus
from dtlib.pipeline.folders import indexed_output
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.summaries import check_skipped
from dtlib.pipeline.tally import Tally

__all__: list[str] = []


@all_or_nothing()
def make_cmvn(data: str, out: str, *, max_skipped: float = 0.1) -> Tally:
    """Write each speaker's sums of features and squares to a wspecifier, or NAME.ark and .scp."""
    directory = DataDir.read(data, only=())
    script = directory.path / "feats.scp"
    tally = Tally(str(script))
    dim = 0
    with (
        FeatureSource(f"scp:{script}") as source,
        TableWriter(indexed_output(out), MATRIX) as writer,
    ):
        for speaker, keys in sorted(utterances_by_speaker(directory.speaker_of).items()):
            total = None
            for key in keys:
                with tally.attempt(key):
                    features = source[key]
                    dim = dim or features.shape[1]
                    if features.shape[1] != dim:
                        raise InputError(
                            f"{script}: key '{key}': the features have dimension "
                            f"{features.shape[1]} but those before have {dim}"
                        )
                    total = cmvn_stats(features) + (0 if total is None else total)
                    tally.use(key, frames=len(features))
            if total is not None:
                writer.write(speaker, total)
        check_skipped(tally, max_skipped)
        tally.finish()
    return tally


def write_features(corpus: Corpus, out: str, *, model: str | None = None) -> Tally:
    """Write the features as a model sees them. The file `model` is the one to look beside."""
    tally = corpus._tally("feats")
    with corpus._open_features(model or IN_MEMORY) as source, TableWriter(out, MATRIX) as writer:
        for key, features in corpus._share.features(source, tally):
            writer.write(key, features)
            tally.use(key, frames=len(features))
        tally.finish()
    return tally
