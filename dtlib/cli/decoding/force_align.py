"""Align transcripts to features."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.options import (
    acoustic_scale_option,
    alignment_options,
    loglikes_option,
    output_argument,
    tree_option,
)
from dtlib.cli.kit.tool import NOT_NEGATIVE, POSITIVE, arguments, option, tool
from dtlib.pipeline.alignment import align
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally


@tool
@acoustic_scale_option
@option("--self-loop-scale", 0.1, "Scale of the costs of staying in a state.", NOT_NEGATIVE)
@alignment_options
@option("--ctm", None, "Also write the words' times to this file.", metavar="FILE")
@option("--ctm-unit", "word", "What the CTM lists.", ["word", "phone"])
@option("--frame-shift", 0.01, "Seconds a frame, for the CTM.", POSITIVE)
@tree_option
@loglikes_option
@feature_options
@corpus_options
@arguments("MODEL", "LANG", "FEATS", "TEXT")
@output_argument("ALIGNMENTS")
def main(model: str, corpus: Corpus, out: str, **options: Any) -> Tally:
    """Write each utterance's best transition-ids, choosing pronunciations and silences.

    \b
    Example:
      force-align --ctm=words.ctm exp/tri/final.mdl data/lang data/train data/train/text \\
        ark:ali.1.gz
    """
    return align(model, corpus, out, **options)
