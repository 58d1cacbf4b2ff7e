"""Accumulate statistics from posteriors of transition-ids."""

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.tool import arguments, binary_option, tool
from dtlib.errors import InputError
from dtlib.pipeline.accumulation import accumulate_posteriors
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally


@tool
@binary_option
@feature_options
@corpus_options
@arguments("MODEL", "FEATS", "POSTERIORS", "STATS...")
def main(
    model: str, corpus: Corpus, posteriors: str, stats: tuple[str, ...], binary: bool
) -> Tally:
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
    found = accumulate_posteriors(model, corpus, posteriors, by_sign=len(stats) == 2)
    found.write(**dict(zip(found.parts, stats, strict=True)), binary=binary)
    return found.tally
