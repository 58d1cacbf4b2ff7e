"""Trees, each with the first model for its leaves."""

from pathlib import Path

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.gmm.initial import ContextAccumulator, frame_sums, single_gaussians
from dtlib.gmm.model import GmmModel
from dtlib.hmm.clustering import automatic_questions, grow_tree, monophone_tree
from dtlib.hmm.conversion import AlignmentConverter
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Tree
from dtlib.io.lang import LangDirectory
from dtlib.io.sequences import INTEGERS
from dtlib.io.tables import TableWriter
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.pipeline.corpus import IN_MEMORY, Corpus, load
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.inputs import aligned_features
from dtlib.pipeline.messages import log
from dtlib.pipeline.tally import Tally

__all__: list[str] = []


def flat_start(corpus: Corpus, *, max_frames: int = 100_000) -> tuple[Tree, GmmModel, Tally]:
    """A monophone tree, and a model whose every pdf is the Gaussian of the first frames."""
    directory, tally = LangDirectory(corpus._need("lang")), corpus._tally("feats")
    tree = monophone_tree(directory.topology, directory.phone_sets("sets"))
    total = None
    with corpus._open_features(IN_MEMORY) as source:
        for key, features in corpus._share.features(source, tally):
            sums = frame_sums(features).sum(axis=0)
            if total is not None and len(total) != len(sums):
                raise InputError(
                    f"{source.name}: key '{key}': found dimension {len(sums) // 2} "
                    f"after {len(total) // 2}"
                )
            total = sums if total is None else total + sums
            tally.use(key, frames=len(features))
            if total[0] >= max_frames:
                break
    tally.finish()
    if total is None:
        raise InputError(f"{tally.source}: this job has no features")
    model = single_gaussians(tree, directory.topology, np.tile(total, (tree.num_pdfs, 1)))
    return tree, model, tally


@all_or_nothing()
def make_tree(
    model: TransitionModel | str | Path,
    corpus: Corpus,
    *,
    max_leaves: int = 2000,
    min_gain: float = 300.0,
    min_count: float = 20.0,
    context_width: int = 3,
    central_position: int = 1,
    alignments_out: str | None = None,
) -> tuple[Tree, GmmModel, Tally]:
    """A tree grown from the alignments that `model` made, and a Gaussian for each leaf.

    The wspecifier `alignments_out` gets those alignments, in the new model's transition-ids.
    """
    if not central_position < context_width < 16:
        raise InputError("--central-position must lie within --context-width, which is at most 15")
    directory, tally = LangDirectory(corpus._need("lang")), corpus._tally("alignments")
    transitions, name = load(model, TRANSITION_MODEL)
    no_context = [phone for line in directory.phone_sets("context_indep") for phone in line]
    contexts = ContextAccumulator(transitions, context_width, central_position, no_context)
    with corpus._open_features(name) as source:
        for key, features, alignment in aligned_features(source, transitions, corpus._share, tally):
            with tally.attempt(key, source.name):
                contexts.add(features, alignment)
                tally.use(key, frames=len(features))
    tally.finish()
    stats = contexts._finish()
    questions = automatic_questions(stats, directory.phone_sets("sets"))
    questions += map(frozenset, directory.phone_sets("extra_questions"))
    limits = {"min_gain": min_gain, "min_count": min_count}
    topology = directory.topology
    tree, sums = grow_tree(
        stats, topology, directory.roots, questions, max_leaves=max_leaves, **limits
    )
    log(f"{tree.num_pdfs} pdfs for {len(stats.events)} states in context")
    first = single_gaussians(tree, topology, sums)
    if alignments_out is not None:
        with blame(f"{name} and {directory.path}"):
            convert = AlignmentConverter(transitions, first.transitions, tree)
        used = set(tally.used)
        with TableWriter(alignments_out, INTEGERS) as writer:
            for key, alignment in corpus._share.read(tally.source, "ali", INTEGERS):
                if key in used:
                    writer.write(key, convert(alignment))
    return tree, first, tally
