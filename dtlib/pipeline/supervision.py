"""Graphs and trees that fit a model, and the graphs of transcripts."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Tree
from dtlib.io.encoding import read_object
from dtlib.io.jobs import WHOLE, Job
from dtlib.io.lang import LangDirectory
from dtlib.io.search_graphs import load_graph
from dtlib.io.trees import TREE
from dtlib.pipeline.belonging import Parts, conflicts, refuse
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.samples import tree_misfit
from dtlib.pipeline.transcripts import Transcripts
from dtlib.search.careful import CarefulCompiler
from dtlib.search.decoder import Graph
from dtlib.search.training_graphs import GraphCompiler

__all__: list[str] = []


def read_graph(name: str | Path, transitions: TransitionModel) -> Graph:
    """An HCLG.fst, checked against the model and ready to search."""
    return read_graph_among(Parts(), name, transitions)


def read_graph_among(
    parts: Parts, name: str | Path, transitions: TransitionModel, job: Job = WHOLE
) -> Graph:
    """The same, checked against the other parts too."""
    graph = load_graph(name, transitions)
    refuse(conflicts(parts._replace(graph=str(name)), transitions, job=job, graph=graph))
    return graph


def with_words_of(lang: str, graph: Graph, name: str) -> Graph:
    """The graph that was read from `name`, with the word numbers of `lang`."""
    from dtlib.pipeline.renumbering import Renumbering, word_table_beside

    renumber = Renumbering.between(word_table_beside(name), Path(lang, "words.txt"))
    if renumber is None:
        return graph
    with blame(name):
        return Graph(replace(graph.fst, output=renumber(graph.fst.output)), graph.transitions)


def read_tree(name: str | None, model: str, transitions: TransitionModel) -> Tree:
    """The tree in `name`, or by default beside the model."""
    name = name or os.path.join(os.path.dirname(model), "tree")
    tree = read_object(name, TREE)
    if found := tree_misfit(tree, name, transitions, model):
        raise InputError(found)
    return tree


class Supervision:
    """The files from which the graph of each transcript is made."""

    def __init__(self, corpus: Corpus, model: str, tree: str | None, careful: bool = False) -> None:
        self._kind = CarefulCompiler if careful else GraphCompiler
        self.model, self.tree = model, tree or corpus._tree(model)
        self.lang, self.text = corpus._need("lang"), corpus._need("text")

    @cached_property
    def directory(self) -> LangDirectory:
        return LangDirectory(self.lang)

    @cached_property
    def transcripts(self) -> Transcripts:
        return Transcripts(self.text, self.directory)

    def compiler(self, transitions: TransitionModel, self_loop_scale: float = 0.1) -> GraphCompiler:
        refuse(conflicts(Parts(self.model, self.lang), transitions))
        tree = read_tree(self.tree, self.model, transitions)
        return self._kind(self.directory.lexicon, tree, transitions, 1.0, self_loop_scale)
