"""Tie the states of phones in context with a decision tree."""

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.tool import COUNT, COUNT_OR_ZERO, NOT_NEGATIVE, arguments, log, option, tool
from dtlib.errors import InputError
from dtlib.gmm.initial import ContextAccumulator, single_gaussians
from dtlib.hmm.clustering import automatic_questions, grow_tree
from dtlib.io.encoding import read_object, write_object
from dtlib.io.lang import LangDirectory
from dtlib.io.models import GMM_MODEL
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.io.trees import TREE
from dtlib.pipeline.examples import aligned_features
from dtlib.pipeline.inputs import FeatureOptions, Share


@tool
@option("--max-leaves", 2000, "Stop splitting at this many leaves.", COUNT)
@option("--min-gain", 300.0, "The least log-likelihood that a split must gain.", NOT_NEGATIVE)
@option("--min-count", 20.0, "The fewest frames in a leaf.", NOT_NEGATIVE)
@option("--context-width", 3, "Phones in the window.", COUNT)
@option("--central-position", 1, "The place of the phone itself, from 0.", COUNT_OR_ZERO)
@feature_options
@share_options
@arguments("MODEL", "LANG", "FEATS", "ALIGNMENTS", "TREE-OUT", "MODEL-OUT")
def main(
    model: str,
    lang: str,
    feats: str,
    alignments: str,
    tree_out: str,
    model_out: str,
    max_leaves: int,
    min_gain: float,
    min_count: float,
    context_width: int,
    central_position: int,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Grow a tree from MODEL's alignments, and make a model with a Gaussian for each leaf.

    The questions are the clusters of phones that sound alike, and LANG's extra questions.

    \b
    Example:
      make-tree --max-leaves=500 exp/mono_ali/final.mdl data/lang data/train exp/mono_ali \\
        exp/tri/tree exp/tri/0.mdl
    """
    if not central_position < context_width < 16:
        raise InputError("--central-position must lie within --context-width, which is at most 15")
    directory, tally = LangDirectory(lang), share.tally(alignments)
    transitions = read_object(model, TRANSITION_MODEL)
    no_context = [phone for line in directory.phone_sets("context_indep") for phone in line]
    contexts = ContextAccumulator(transitions, context_width, central_position, no_context)
    with feature_options.open(feats, model) as source:
        for key, features, alignment in aligned_features(source, transitions, share, tally):
            with tally.attempt(key, source.name):
                contexts.add(features, alignment)
                tally.use(key, frames=len(features))
    tally.finish()
    stats = contexts.stats()
    questions = automatic_questions(stats, directory.phone_sets("sets"))
    questions += map(frozenset, directory.phone_sets("extra_questions"))
    limits = {"min_gain": min_gain, "min_count": min_count}
    topology = directory.topology
    tree, sums = grow_tree(
        stats, topology, directory.roots, questions, max_leaves=max_leaves, **limits
    )
    write_object(tree_out, TREE, tree)
    write_object(model_out, GMM_MODEL, single_gaussians(tree, topology, sums))
    log(f"{tree.num_pdfs} pdfs for {len(stats.events)} states in context")
