"""Estimate an MLLT, and fold it into a projection and a model."""

from dtlib.cli.kit.inputs import corpus_options, options_before_fmpe
from dtlib.cli.kit.references import silence_options
from dtlib.cli.kit.tool import COUNT, arguments, binary_option, option, tool
from dtlib.errors import InputError
from dtlib.io.encoding import read_object, write_object
from dtlib.io.matrices import MATRIX
from dtlib.io.models import GMM_MODEL
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.projections import estimate_mllt
from dtlib.pipeline.tally import Tally


@tool
@option("--max-utterances", 500, "Use an even sample of this many.", COUNT)
@binary_option
@silence_options
@options_before_fmpe
@corpus_options
@arguments("MODEL", "MATRIX", "FEATS", "ALIGNMENTS", "MODEL-OUT", "MATRIX-OUT")
def main(
    model: str,
    matrix: str,
    corpus: Corpus,
    model_out: str,
    matrix_out: str,
    max_utterances: int,
    binary: bool,
) -> Tally:
    """Rotate the features so that diagonal Gaussians fit them best. MATRIX made MODEL's features.

    \b
    Example:
      make-mllt --lang=data/lang exp/a/final.mdl exp/a/final.mat data/train exp/a \\
        exp/b/0.mdl exp/b/final.mat
    """
    projection = read_object(matrix, MATRIX)
    rotation, moved, tally = estimate_mllt(model, corpus, max_utterances=max_utterances)
    if len(projection) != moved.dim:
        raise InputError(f"{matrix}: it has {len(projection)} rows, but {model} needs {moved.dim}")
    write_object(model_out, GMM_MODEL, moved, binary)
    write_object(matrix_out, MATRIX, (rotation @ projection).astype("f"), binary)
    return tally
