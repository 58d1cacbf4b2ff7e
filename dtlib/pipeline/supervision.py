"""Graphs and trees that fit a model, and the graphs of transcripts."""

import os
from functools import cached_property
from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Tree
from dtlib.io.encoding import read_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory
from dtlib.io.trees import TREE
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.transcripts import Transcripts
from dtlib.search.decoder import Graph
from dtlib.search.training_graphs import GraphCompiler

__all__: list[str] = []


def read_graph(name: str | Path, transitions: TransitionModel) -> Graph:
    """An HCLG.fst, checked against the model and ready to search."""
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


class Supervision:
    """The files from which the graph of each transcript is made."""

    def __init__(self, corpus: Corpus, model: str, tree: str | None) -> None:
        self.model, self.tree = model, tree or corpus._tree(model)
        self.lang, self.text = corpus._need("lang"), corpus._need("text")

    @cached_property
    def directory(self) -> LangDirectory:
        return LangDirectory(self.lang)

    @cached_property
    def transcripts(self) -> Transcripts:
        return Transcripts(self.text, self.directory)

    def compiler(self, transitions: TransitionModel, self_loop_scale: float = 0.1) -> GraphCompiler:
        tree = read_tree(self.tree, self.model, transitions)
        return GraphCompiler(self.directory.lexicon, tree, transitions, 1.0, self_loop_scale)
