"""Compute each speaker's statistics for mean and variance normalisation."""

from dtlib.cli.kit.options import max_skipped_option, summary_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.errors import InputError
from dtlib.features.transforms import cmvn_stats
from dtlib.io.data import DataDir, utterances_by_speaker
from dtlib.io.features import FeatureSource
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import TableWriter
from dtlib.pipeline.data import indexed_output
from dtlib.pipeline.summaries import check_skipped
from dtlib.pipeline.tally import Tally


@tool
@max_skipped_option
@summary_option
@arguments("DATA", "STATS-OUT")
def main(data: str, stats_out: str, max_skipped: float, summary: str | None) -> None:
    """Sum the features in DATA's feats.scp, and their squares, by speaker.

    STATS-OUT is a wspecifier, or NAME.ark, which also writes NAME.scp with absolute paths.

    \b
    Example:
      make-cmvn data/train ark,scp:cmvn.ark,data/train/cmvn.scp
    """
    directory = DataDir.read(data, only=())
    script = directory.path / "feats.scp"
    tally = Tally(str(script), summary)
    dim = 0
    with (
        FeatureSource(f"scp:{script}") as source,
        TableWriter(indexed_output(stats_out), MATRIX) as writer,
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
