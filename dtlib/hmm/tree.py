"""The decision tree that ties the states of phones in context."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from dtlib.errors import InputError

__all__ = ["PDF_CLASS", "Leaf", "Node", "Question", "Root", "Table", "Tree"]

PDF_CLASS = -1
"""The key that asks about the pdf class. Keys from 0 up are positions in the window of phones."""


class Root(NamedTuple):
    """A line of Kaldi's roots file."""

    phones: tuple[int, ...]
    shared: bool = True  # all pdf classes start in one leaf
    split: bool = True


class Leaf(NamedTuple):
    pdf: int


class Question(NamedTuple):
    key: int
    values: frozenset[int]
    children: list[Node]  # for yes, then for no


class Table(NamedTuple):
    key: int
    children: list[Node]  # by value


Node: TypeAlias = Leaf | Question | Table | None


@dataclass(frozen=True)
class Tree:
    width: int  # 1 for monophones, 3 for triphones
    centre: int
    root: Node

    def pdf(self, window: Sequence[int], pdf_class: int) -> int:
        """The pdf of a state of `window[centre]`. Phone 0 is the edge of the utterance."""
        node = self.root
        while isinstance(node, Question | Table) and PDF_CLASS <= node.key < len(window):
            value = pdf_class if node.key == PDF_CLASS else window[node.key]
            if isinstance(node, Question):
                node = node.children[value not in node.values]
            else:
                node = node.children[value] if value < len(node.children) else None
        if not isinstance(node, Leaf):
            raise InputError(f"the tree has no pdf for class {pdf_class} of phones {list(window)}")
        return node.pdf

    def nodes(self) -> Iterator[Node]:
        pending = [self.root]
        while pending:
            yield (node := pending.pop())
            if isinstance(node, Question | Table):
                pending += node.children

    @property
    def num_pdfs(self) -> int:
        return 1 + max((node.pdf for node in self.nodes() if isinstance(node, Leaf)), default=-1)
