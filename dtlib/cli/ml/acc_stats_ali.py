"""Accumulate ML statistics from alignments."""

from collections.abc import Iterator

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.tool import arguments, binary_option, option, tool
from dtlib.io.jobs import open_keyed
from dtlib.io.sequences import INTEGERS
from dtlib.pipeline.accumulation import accumulate_given
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.summaries import read_summary
from dtlib.posteriors import Posteriors
from dtlib.types import Ints


def _used_by(summary: str, alignments: str, share: Share) -> Iterator[tuple[str, Ints]]:
    keys = read_summary(summary)["used"]
    with open_keyed(alignments, "ali", INTEGERS, share.job) as table:
        yield from share.select((key, ali) for key in keys if (ali := table.get(key)) is not None)


@tool
@option(
    "--like",
    None,
    "Use just the utterances that this --summary of the same job lists as used.",
    metavar="FILE",
)
@binary_option
@feature_options
@share_options
@arguments("MODEL", "FEATS", "ALIGNMENTS", "STATS")
def main(
    model: str,
    feats: str,
    alignments: str,
    stats: str,
    like: str | None,
    binary: bool,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Accumulate ML statistics from alignments.

    \b
    Example:
      acc-stats-ali exp/tri_ali/final.mdl data/train exp/tri_ali ml.acc
    """
    entries = (
        share.read(alignments, "ali", INTEGERS)
        if like is None
        else _used_by(like, alignments, share)
    )
    posteriors = ((key, Posteriors.of_alignment(alignment)) for key, alignment in entries)
    accumulate_given(model, feats, alignments, posteriors, feature_options, share, [stats], binary)
