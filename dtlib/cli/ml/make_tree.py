"""Tie the states of phones in context with a decision tree."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.tool import COUNT, COUNT_OR_ZERO, NOT_NEGATIVE, arguments, option, tool
from dtlib.io.encoding import write_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.trees import TREE
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.trees import make_tree


@tool
@option("--max-leaves", 2000, "Stop splitting at this many leaves.", COUNT)
@option("--min-gain", 300.0, "The least log-likelihood that a split must gain.", NOT_NEGATIVE)
@option("--min-count", 20.0, "The fewest frames in a leaf.", NOT_NEGATIVE)
@option("--context-width", 3, "Phones in the window.", COUNT)
@option("--central-position", 1, "The place of the phone itself, from 0.", COUNT_OR_ZERO)
@option("--write-ali", None, "Also write the alignments, for the new model.", metavar="WSPEC")
@feature_options
@corpus_options
@arguments("MODEL", "LANG", "FEATS", "ALIGNMENTS", "TREE-OUT", "MODEL-OUT")
def main(
    model: str, corpus: Corpus, tree_out: str, model_out: str, write_ali: str | None, **options: Any
) -> Tally:
    """Grow a tree from MODEL's alignments, and make a model with a Gaussian for each leaf.

    The questions are the clusters of phones that sound alike, and LANG's extra questions.

    \b
    Example:
      make-tree --max-leaves=500 exp/mono_ali/final.mdl data/lang data/train exp/mono_ali \\
        exp/tri/tree exp/tri/0.mdl
    """
    tree, first, tally = make_tree(model, corpus, alignments_out=write_ali, **options)
    write_object(tree_out, TREE, tree)
    write_object(model_out, GMM_MODEL, first)
    return tally
