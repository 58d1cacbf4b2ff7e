"""Accumulate statistics from posteriors of transition-ids."""

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.tool import arguments, binary_option, tool
from dtlib.errors import InputError
from dtlib.io.sequences import POSTERIORS
from dtlib.pipeline.accumulation import accumulate_given
from dtlib.pipeline.inputs import FeatureOptions, Share


@tool
@binary_option
@feature_options
@share_options
@arguments("MODEL", "FEATS", "POSTERIORS", "STATS...")
def main(
    model: str,
    feats: str,
    posteriors: str,
    stats: tuple[str, ...],
    binary: bool,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Accumulate statistics from posteriors of transition-ids.

    Given two STATS files, it puts the positive weights in the first and the negated negative ones
    in the second: the numerator and denominator of any criterion.

    \b
    Example:
      lattice-fb --criterion=mmi --model=1.mdl --ali=ark:ali.ark ark:lat.ark ark:- |
        acc-stats-post 1.mdl scp:feats.scp ark:- num.acc den.acc
    """
    if len(stats) > 2:
        raise InputError(f"expected one or two STATS files but found {len(stats)}")
    entries = share.read(posteriors, "post", POSTERIORS)
    accumulate_given(model, feats, posteriors, entries, feature_options, share, stats, binary)
