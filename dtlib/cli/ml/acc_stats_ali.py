"""Accumulate ML statistics from alignments."""

import click

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.tool import arguments, binary_option, option, tool
from dtlib.pipeline.accumulation import accumulate_alignments
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.summaries import read_summary
from dtlib.pipeline.tally import Tally


@tool
@option(
    "--like",
    None,
    "Use just the utterances that this --summary of the same job lists as used.",
    metavar="FILE",
)
@option("--unadapted", False, "Sum the frames as they are before fMLLR, for a final.alimdl.")
@binary_option
@feature_options
@corpus_options
@arguments("MODEL", "FEATS", "ALIGNMENTS", "STATS")
def main(
    model: str, corpus: Corpus, stats: str, like: str | None, unadapted: bool, binary: bool
) -> Tally:
    """Accumulate ML statistics from alignments.

    \b
    Example:
      acc-stats-ali exp/tri_ali/final.mdl data/train exp/tri_ali ml.acc
    """
    keys = None if like is None else read_summary(like)["used"]
    if unadapted:
        from dtlib.pipeline.adaptation import accumulate_unadapted

        if like is not None:
            raise click.UsageError("--like cannot go with --unadapted")
        found = accumulate_unadapted(model, corpus)
    else:
        found = accumulate_alignments(model, corpus, keys=keys)
    found.write(ml=stats, binary=binary)
    return found.tally
