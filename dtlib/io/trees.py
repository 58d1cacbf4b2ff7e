"""Kaldi's phonetic decision trees."""

from dtlib.errors import InputError
from dtlib.hmm.tree import Leaf, Node, Question, Table, Tree
from dtlib.io.encoding import Format, Reader, Writer

__all__ = ["TREE"]

# A file lists the nodes depth first. Neither function recurses, so any depth is safe.


def _read_tree(reader: Reader) -> Tree:
    reader.expect(b"ContextDependency")
    width, centre = reader.integer(), reader.integer()
    reader.expect(b"ToPdf")
    root: list[Node] = []
    unfinished: list[tuple[list[Node], int, bytes]] = [(root, 1, b"EndContextDependency")]
    while unfinished:
        children, size, closing = unfinished[-1]
        if len(children) == size:
            reader.expect(closing)
            unfinished.pop()
            continue
        kind = reader.expect(b"CE", b"SE", b"TE", b"NULL")
        if kind == b"NULL":
            children.append(None)
        elif kind == b"CE":
            children.append(Leaf(reader.integer()))
        elif kind == b"SE":
            question = Question(reader.integer(), frozenset(reader.integer_list().tolist()), [])
            reader.expect(b"{")
            children.append(question)
            unfinished.append((question.children, 2, b"}"))
        else:
            table = Table(reader.integer(), [])
            unfinished.append((table.children, reader.count("table entries"), b")"))
            reader.expect(b"(")
            children.append(table)
    if not 0 <= centre < width:
        raise InputError(f"the tree's central position {centre} is outside its width {width}")
    return Tree(width, centre, root[0])


def _write_tree(writer: Writer, tree: Tree) -> None:
    writer.token(b"ContextDependency")
    writer.integer(tree.width)
    writer.integer(tree.centre)
    writer.token(b"ToPdf")
    pending: list[Node | bytes] = [b"EndContextDependency", tree.root]
    while pending:
        node = pending.pop()
        if isinstance(node, bytes):
            writer.token(node)
            writer.newline()
        elif node is None:
            writer.token(b"NULL")
        elif isinstance(node, Leaf):
            writer.token(b"CE")
            writer.integer(node.pdf)
        elif isinstance(node, Question):
            writer.token(b"SE")
            writer.integer(node.key)
            writer.integer_list(sorted(node.values))
            writer.token(b"{")
            pending += [b"}", *reversed(node.children)]
        else:
            writer.token(b"TE")
            writer.integer(node.key)
            writer.unsigned(len(node.children), 4)
            writer.token(b"(")
            pending += [b")", *reversed(node.children)]


TREE: Format[Tree] = Format("tree", _read_tree, _write_tree)
