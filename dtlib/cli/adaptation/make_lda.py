"""Estimate an LDA projection of spliced frames."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options, feature_dir_option
from dtlib.cli.kit.references import silence_options
from dtlib.cli.kit.tool import COUNT, arguments, binary_option, option, tool
from dtlib.io.encoding import write_object
from dtlib.io.matrices import MATRIX
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.projections import estimate_lda
from dtlib.pipeline.tally import Tally


@tool
@option("--dim", 40, "The dimension to keep.", COUNT)
@option("--max-utterances", 2000, "Use an even sample of this many.", COUNT)
@binary_option
@silence_options
@feature_dir_option
@corpus_options
@arguments("MODEL", "FEATS", "ALIGNMENTS", "MATRIX-OUT")
def main(model: str, corpus: Corpus, matrix_out: str, binary: bool, **options: Any) -> Tally:
    """Find the directions that best separate the pdfs of MODEL's alignments, silence aside.

    A data directory's features get the CMVN and the splicing of --feature-dir, and no more.

    \b
    Example:
      make-lda --lang=data/lang --feature-dir=exp/lda exp/tri_ali/final.mdl data/train \\
        exp/tri_ali exp/lda/final.mat
    """
    matrix, tally = estimate_lda(model, corpus, **options)
    write_object(matrix_out, MATRIX, matrix.astype("f"), binary)
    return tally
