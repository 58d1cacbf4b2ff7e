"""Compute each speaker's statistics for mean and variance normalisation."""

from dtlib.cli.kit.options import max_skipped_option, tally_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.pipeline.features import make_cmvn
from dtlib.pipeline.tally import Tally


@tool
@max_skipped_option
@tally_option
@arguments("DATA", "STATS-OUT")
def main(data: str, stats_out: str, max_skipped: float) -> Tally:
    """Sum the features in DATA's feats.scp, and their squares, by speaker.

    STATS-OUT is a wspecifier, or NAME.ark, which also writes NAME.scp with absolute paths.

    \b
    Example:
      make-cmvn data/train ark,scp:cmvn.ark,data/train/cmvn.scp
    """
    return make_cmvn(data, stats_out, max_skipped=max_skipped)
