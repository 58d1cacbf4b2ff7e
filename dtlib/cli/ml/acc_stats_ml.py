"""Accumulate ML statistics from transcripts, by Viterbi or Baum-Welch."""

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.options import tree_option
from dtlib.cli.kit.tool import arguments, binary_option, bundle, option, tool
from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.stats import write_job_stats
from dtlib.io.tables import TableWriter
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.ml import METHODS, Expectation
from dtlib.pipeline.supervision import Supervision


@tool
@option("--method", "viterbi", "The best path, or all paths.", METHODS[:2])
@option("--write-ali", None, "Also write the Viterbi alignments.", metavar="WSPEC")
@tree_option
@binary_option
@feature_options
@share_options
@arguments("MODEL", "LANG", "FEATS", "TEXT", "STATS")
@bundle("supervision", Supervision)
def main(
    supervision: Supervision,
    feats: str,
    stats: str,
    method: str,
    write_ali: str | None,
    binary: bool,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Align each transcript and accumulate statistics for ml-update, in one pass.

    \b
    Example:
      acc-stats-ml --method=baum-welch exp/mono/1.mdl data/lang data/train data/train/text 1.acc
    """
    model, tally = read_object(supervision.model, GMM_MODEL), share.tally(feats)
    expectation = Expectation(supervision)
    with Acoustics(model, supervision.model, feats, feature_options) as acoustics:
        total = expectation(model, method, acoustics.utterances(share, tally), tally)
    write_job_stats(stats, total, model, share.job, binary)
    if write_ali is not None:
        with TableWriter(write_ali, INTEGERS) as writer:
            for entry in expectation.alignments.items():
                writer.write(*entry)
    tally.finish()
