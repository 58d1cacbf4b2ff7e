"""Make a monophone tree, and a model whose every pdf is the Gaussian of all frames."""

import os
from dataclasses import replace

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.io.encoding import write_object
from dtlib.io.features import fmpe_of
from dtlib.io.models import GMM_MODEL
from dtlib.io.trees import TREE
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.trees import flat_start


@tool
@option("--max-frames", 100_000, "Stop reading after this many frames.", COUNT)
@feature_options
@corpus_options
@arguments("LANG", "FEATS", "TREE-OUT", "MODEL-OUT")
def main(corpus: Corpus, tree_out: str, model_out: str, max_frames: int) -> Tally:
    """Make the model that monophone training starts from.

    \b
    Example:
      flat-start --feature-dir=exp/mono data/lang data/train exp/mono/tree exp/mono/0.mdl
    """
    # A model that is about to be replaced says how to process the features.
    if corpus.feature_dir is None and os.path.isfile(model_out):
        fmpe = corpus.fmpe
        if fmpe is None and os.path.isdir(corpus.feats or ""):
            fmpe = fmpe_of(model_out) or ""
        corpus = replace(corpus, feature_dir=os.path.dirname(model_out), fmpe=fmpe)
    tree, model, tally = flat_start(corpus, max_frames=max_frames)
    write_object(tree_out, TREE, tree)
    write_object(model_out, GMM_MODEL, model)
    return tally
