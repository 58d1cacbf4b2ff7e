"""Accumulate ML statistics from alignments."""

from dtlib.cli._accumulate import accumulate_given
from dtlib.cli._inputs import FeatureOptions, Share, feature_options, share_options
from dtlib.cli._tool import arguments, binary_option, tool
from dtlib.io.sequences import INTEGERS
from dtlib.posteriors import Posteriors


@tool
@binary_option
@feature_options
@share_options
@arguments("MODEL", "FEATS", "ALIGNMENTS", "STATS")
def main(
    model: str,
    feats: str,
    alignments: str,
    stats: str,
    binary: bool,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Accumulate ML statistics from alignments.

    \b
    Example:
      acc-stats-ali exp/tri_ali/final.mdl data/train exp/tri_ali ml.acc
    """
    entries = share.read(alignments, "ali", INTEGERS)
    posteriors = ((key, Posteriors.of_alignment(alignment)) for key, alignment in entries)
    accumulate_given(model, feats, alignments, posteriors, feature_options, share, [stats], binary)
