"""Copy some of a data directory's speakers or utterances."""

from typing import Any

from dtlib.cli.kit.options import conflicts_as_usage
from dtlib.cli.kit.tool import COUNT, COUNT_OR_ZERO, SHARE, arguments, option, tool
from dtlib.pipeline.data import subset_data


@tool
@option("--speakers", None, "Keep the speakers that start this file's lines.", metavar="FILE")
@option("--exclude-speakers", None, "Keep all but the speakers in this file.", metavar="FILE")
@option("--utterances", None, "Keep the keys that start this file's lines.", metavar="FILE")
@option("--num-speakers", None, "Keep this many speakers, drawn at random.", COUNT)
@option("--share", None, "Keep a random fraction of the speakers, and at least one.", SHARE)
@option("--seed", 0, "The seed of the draw.", COUNT_OR_ZERO)
@option("--rest", None, "Write everything else to this directory.", metavar="DIR")
@arguments("DATA", "OUT")
def main(data: str, out: str, **options: Any) -> None:
    """Write part of DATA to OUT, with its features and CMVN statistics. No audio is copied.

    A draw keeps the copies of an utterance (utt2uniq) on one side. Unless two speakers are named,
    --share draws recordings or utterances.

    \b
    Example:
      data-subset --share=0.2 --rest=data/fit data/train data/dev
    """
    with conflicts_as_usage():
        subset_data(data, out, **options)
