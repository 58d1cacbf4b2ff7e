"""Estimate each speaker's fMLLR transform, from alignments or lattices."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options, feature_dir_option
from dtlib.cli.kit.options import optional_path, output_argument
from dtlib.cli.kit.references import silence_options
from dtlib.cli.kit.tool import NOT_NEGATIVE, POSITIVE, SHARE, arguments, option, tool
from dtlib.gmm.adaptation import UPDATE_TYPES
from dtlib.pipeline.adaptation import estimate_fmllr
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally


@tool
@optional_path("--alignments", "What was said, as alignments.", "ALIGNMENTS")
@optional_path("--lattices", "Or as lattices, from a first pass.", "LATTICES")
@optional_path("--transform-dir", "Earlier transforms, under which MODEL sees the frames.", "DIR")
@optional_path("--alignment-model", "With none of those: MODEL's final.alimdl.", "MODEL")
@option("--update", "full", "The form of the transform.", list(UPDATE_TYPES))
@option("--acoustic-scale", 0.083333, "For the lattices' posteriors.", POSITIVE)
@option("--silence-weight", 0.0, "What a frame of silence counts for.", SHARE)
@option("--tau", 200.0, "Smooth towards no transform with this many frames.", NOT_NEGATIVE)
@silence_options
@feature_dir_option
@corpus_options
@arguments("MODEL", "FEATS")
@output_argument("TRANSFORMS")
def main(model: str, corpus: Corpus, out: str, **options: Any) -> Tally:
    """Write the affine transforms that take each speaker's unadapted features to MODEL.

    FEATS is a data directory. Each transform is whole: it replaces an earlier one.

    \b
    Example:
      make-fmllr --lang=data/lang --alignments=exp/lda_ali exp/lda/final.mdl data/train ark:trans.1
    """
    return estimate_fmllr(model, corpus, out, **options)
