"""Merge the summaries of parallel jobs, and fail if too much was skipped."""

from dtlib.cli.kit.options import max_skipped_option, tally_option
from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.pipeline.summaries import merge_summaries
from dtlib.pipeline.tally import Tally


@tool
@option("--num-jobs", 1, "The last % in SUMMARIES stands for 1, 2, ... up to this.", COUNT)
@option("--utterances", None, "The keys that should have been used.", metavar="FILE")
@option("--missing", "no input", "The reason to give for keys that no job met.", metavar="TEXT")
@max_skipped_option
@tally_option
@arguments("SUMMARIES")
def main(
    summaries: str, num_jobs: int, utterances: str | None, missing: str, max_skipped: float
) -> Tally:
    """Add up the --summary files of parallel jobs, and name the utterances that none of them used.

    \b
    Example:
      check-jobs --num-jobs=4 --utterances=data/train/utt2spk exp/mmi/acc.%.json
    """
    tally = merge_summaries(summaries, num_jobs, utterances, missing, max_skipped)
    tally.finish()
    return tally
