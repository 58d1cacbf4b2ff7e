"""What the tools that align and decode share."""

import os
from dataclasses import dataclass
from functools import cached_property

from dtlib.cli._inputs import acoustic_scale_option
from dtlib.cli._tool import COUNT, COUNT_OR_ZERO, NOT_NEGATIVE, POSITIVE, bundle, option
from dtlib.cli._transcripts import Transcripts
from dtlib.errors import InputError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Tree
from dtlib.io.encoding import read_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory
from dtlib.io.trees import TREE
from dtlib.search.decoder import Beams, Graph
from dtlib.search.training_graphs import GraphCompiler

beam_options = bundle(
    "beams",
    Beams,
    acoustic_scale_option,
    option("--beam", Beams.beam, "Drop tokens this much worse than the best.", POSITIVE),
    option("--lattice-beam", Beams.lattice_beam, "Keep paths this near the best.", NOT_NEGATIVE),
    option("--max-active", Beams.max_active, "The most tokens on a frame.", COUNT),
    option("--min-active", Beams.min_active, "The fewest tokens on a frame.", COUNT_OR_ZERO),
    option("--max-mem", Beams.max_mem, "Bytes for determinising a lattice.", COUNT),
)

tree_option = option("--tree", None, "The tree.  [default: beside the model]", metavar="FILE")


def read_graph(name: str, transitions: TransitionModel) -> Graph:
    fst = read_object(name, FST)
    with blame(name):
        return Graph(fst, transitions)


def read_tree(name: str | None, model: str, transitions: TransitionModel) -> Tree:
    """The tree in `name`, or by default beside the model."""
    name = name or os.path.join(os.path.dirname(model), "tree")
    tree = read_object(name, TREE)
    if tree.num_pdfs != transitions.num_pdfs:
        raise InputError(f"{name} has {tree.num_pdfs} pdfs but {model} has {transitions.num_pdfs}")
    return tree


@dataclass(frozen=True)
class Supervision:
    """The files from which the graph of each transcript is made."""

    model: str
    lang: str
    text: str
    tree: str | None

    @cached_property
    def directory(self) -> LangDirectory:
        return LangDirectory(self.lang)

    @cached_property
    def transcripts(self) -> Transcripts:
        return Transcripts(self.text, self.directory)

    def compiler(self, transitions: TransitionModel, self_loop_scale: float = 0.1) -> GraphCompiler:
        tree = read_tree(self.tree, self.model, transitions)
        return GraphCompiler(self.directory.lexicon, tree, transitions, 1.0, self_loop_scale)
