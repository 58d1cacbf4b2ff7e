"""A tree and a transition model, laid out for finding the HMMs of many phones in context."""

import numpy as np

from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import Leaf, Question, Table, Tree
from dtlib.native import _kernels

__all__: list[str] = []

_LEAF, _QUESTION, _TABLE, _NOTHING = range(4)


def context_hmms(tree: Tree, transitions: TransitionModel) -> _kernels.ContextHmms:
    # A node is its kind, its key, its pdf or first child, and a range: of `asked`, or of children.
    nodes, pending = [], [tree.root]
    asked: list[int] = []
    for node in pending:
        if isinstance(node, Question):
            values = len(asked), len(asked) + len(node.values)
            nodes.append((_QUESTION, node.key, len(pending), *values))
            asked += sorted(node.values)
            pending += node.children
        elif isinstance(node, Table):
            nodes.append((_TABLE, node.key, len(pending), 0, len(node.children)))
            pending += node.children
        else:
            nodes.append((_LEAF, 0, node.pdf, 0, 0) if isinstance(node, Leaf) else (_NOTHING,) * 5)
    moves = [
        (phone, number, state.pdf_class, state.loop_pdf_class, target)
        for phone, hmm in transitions.topology.hmms.items()
        for number, state in enumerate(hmm[:-1])
        for target, _ in state.transitions
    ]
    arrays = (np.array(rows, np.int32) for rows in (nodes, asked, moves))
    return _kernels.ContextHmms(
        tree.width, tree.centre, *arrays, transitions.states, transitions.first_id
    )
