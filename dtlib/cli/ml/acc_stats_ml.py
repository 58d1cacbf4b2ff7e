"""Accumulate ML statistics from transcripts, by Viterbi or Baum-Welch."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.options import alignment_options, tree_option
from dtlib.cli.kit.tool import arguments, binary_option, option, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.ml import METHODS, accumulate_transcripts
from dtlib.pipeline.tally import Tally


@tool
@option("--method", "viterbi", "The best path, or all paths.", METHODS[:2])
@option("--write-ali", None, "Also write the Viterbi alignments.", metavar="WSPEC")
@alignment_options
@tree_option
@binary_option
@feature_options
@corpus_options
@arguments("MODEL", "LANG", "FEATS", "TEXT", "STATS")
def main(
    model: str, corpus: Corpus, stats: str, write_ali: str | None, binary: bool, **options: Any
) -> Tally:
    """Align each transcript and accumulate statistics for ml-update, in one pass.

    \b
    Example:
      acc-stats-ml --method=baum-welch exp/mono/1.mdl data/lang data/train data/train/text 1.acc
    """
    found = accumulate_transcripts(model, corpus, alignments_out=write_ali, **options)
    found.write(ml=stats, binary=binary)
    return found.tally
