"""Growing a decision tree, and its questions, by the likelihood of single Gaussians.

Statistics here are rows of (count, sums..., sums of squares...).
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count as counter

import numpy as np

from dtlib.hmm.topology import NO_PDF, Topology
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import PDF_CLASS, Leaf, Node, Question, Root, Table, Tree
from dtlib.native import _kernels
from dtlib.types import Bools, Floats, Ints

__all__ = [
    "ContextStats",
    "automatic_questions",
    "grow_tree",
    "monophone_tree",
    "transitions_for",
]


@dataclass(frozen=True, eq=False)
class ContextStats:
    centre: int
    events: Ints  # (n, width + 1): a window of phones, then the pdf class, which is thus key -1
    sums: Floats  # (n, 1 + 2 * dim)
    variance_floor: Floats  # (dim,)

    def log_likelihood(self, sums: Floats) -> Floats:
        """Of the frames behind each row under their own Gaussian, up to a constant a frame."""
        dim, count = len(self.variance_floor), sums[..., :1]
        moments = sums[..., 1:] / np.maximum(count, 1e-10)
        variances = moments[..., dim:] - moments[..., :dim] ** 2
        floored = np.maximum(variances, self.variance_floor)
        return np.asarray(-(count * (np.log(floored) + variances / floored)).sum(axis=-1) / 2)

    def merges(self, sums: Floats) -> Iterator[tuple[float, int, int]]:
        """Merge rows bottom-up: the likelihood lost, the row kept, and the row that joins it."""
        sums, alive = sums.copy(), np.ones(len(sums), np.bool_)

        def losses(row: int) -> Floats:
            lost = own[row] + own - self.log_likelihood(sums + sums[row])
            return np.where(alive & (np.arange(len(sums)) != row), lost, np.inf)

        own = self.log_likelihood(sums)
        table = np.array([losses(row) for row in range(len(sums))])
        for _ in range(len(sums) - 1):
            kept, gone = sorted(divmod(int(table.argmin()), len(sums)))
            yield table[kept, gone], kept, gone
            sums[kept] += sums[gone]
            own[kept], alive[gone] = self.log_likelihood(sums[kept]), False
            table[gone] = table[:, gone] = np.inf
            table[kept] = table[:, kept] = losses(kept)


def _num_classes(topology: Topology, phones: Sequence[int]) -> int:
    return 1 + max(max(s.pdf_class, s.loop_pdf_class) for p in phones for s in topology.hmms[p])


def monophone_tree(topology: Topology, sets: Sequence[Sequence[int]]) -> Tree:
    """The phones of a set share their pdfs."""
    by_phone: list[Node] = [None] * (max(topology.hmms) + 1)
    pdfs = counter()
    for phones in sets:
        node = Table(PDF_CLASS, [Leaf(next(pdfs)) for _ in range(_num_classes(topology, phones))])
        for phone in phones:
            by_phone[phone] = node
    return Tree(1, 0, Table(0, by_phone))


def transitions_for(tree: Tree, topology: Topology) -> TransitionModel:
    """A transition state for every pdf that the tree can give each state of each phone."""

    def reachable(phone: int, pdf_class: int) -> set[int]:
        known, pending, pdfs = {tree.centre: phone, PDF_CLASS: pdf_class}, [tree.root], set()
        while pending:
            node = pending.pop()
            if isinstance(node, Leaf):
                pdfs.add(node.pdf)
            elif isinstance(node, Question) and node.key in known:
                pending.append(node.children[known[node.key] not in node.values])
            elif isinstance(node, Table) and node.key in known:
                pending += node.children[known[node.key] :][:1]
            elif node is not None:
                pending += node.children
        return pdfs

    states = sorted(
        (phone, number, pdf, pdf)
        for phone, hmm in topology.hmms.items()
        for number, state in enumerate(hmm)
        if state.pdf_class != NO_PDF
        for pdf in reachable(phone, state.pdf_class)
    )
    return TransitionModel(topology, np.array(states, np.int32))


def automatic_questions(stats: ContextStats, sets: Sequence[Sequence[int]]) -> list[frozenset[int]]:
    """Every cluster met in merging the phone sets, once by the sound of each pdf class.

    A neighbour on the left is heard through its last state and one on the right through its first,
    so these give better questions than the middle state alone.
    """
    questions = {frozenset(phones) for phones in sets}
    members = [np.isin(stats.events[:, stats.centre], phones) for phones in sets]
    for pdf_class in range(3):
        of_class = stats.events[:, PDF_CLASS] == pdf_class
        sums = np.array([stats.sums[member & of_class].sum(axis=0) for member in members])
        heard = np.flatnonzero(sums[:, 0])
        clusters = [frozenset(sets[row]) for row in heard.tolist()]
        for _, kept, gone in stats.merges(sums[heard]):
            clusters[kept] |= clusters[gone]
            questions.add(clusters[kept])
    return sorted(questions, key=sorted)


@dataclass(eq=False)
class _Bud:
    """A leaf that may yet be split. Its place in the tree is slots[index]."""

    slots: list[Node]
    index: int
    rows: Ints  # of the statistics
    root: int
    split: tuple[int, frozenset[int], Bools] | None = None


class _Splitter:
    def __init__(self, stats: ContextStats, questions: Sequence[frozenset[int]], min_count: float):
        self._stats, self._min_count = stats, max(min_count, 0.5)
        classes = range(int(stats.events[:, PDF_CLASS].max()))
        by_class = [frozenset(range(last + 1)) for last in classes]
        size = 1 + max(stats.events.max(), *(max(question) for question in questions))
        self._asked = []
        for key in range(PDF_CLASS, stats.events.shape[1] - 1):
            sets = by_class if key == PDF_CLASS else questions
            answers = np.array([np.isin(np.arange(size), list(values)) for values in sets])
            self._asked += [(key, sets, answers)] if sets else []

    def choose(self, bud: _Bud) -> float:
        """Give the bud its best question, and return the likelihood that it gains."""
        stats, best = self._stats, 0.0
        for key, sets, answers in self._asked if len(bud.rows) > 1 else ():
            values = stats.events[bud.rows, key]
            question, gain = _kernels.best_split(
                stats.sums, bud.rows, values, answers, stats.variance_floor, self._min_count
            )
            if gain > best:
                best, bud.split = gain, (key, sets[question], answers[question, values])
        return best


def grow_tree(
    stats: ContextStats,
    topology: Topology,
    roots: Sequence[Root],
    questions: Sequence[frozenset[int]],
    *,
    max_leaves: int,
    min_gain: float = 300.0,
    min_count: float = 20.0,
) -> tuple[Tree, Floats]:
    """The tree, and the statistics of its pdfs.

    The leaf whose best question gains most is split, again and again. Leaves of one root are then
    merged wherever that loses less than the smallest split gained.
    """
    # A chain of questions picks the root, since Kaldi's format cannot share a node among entries.
    top: list[Node] = [None]
    slots, index = top, 0
    buds = []
    for number, root in enumerate(roots):
        if number < len(roots) - 1:
            slots[index] = link = Question(stats.centre, frozenset(root.phones), [None, None])
            slots, index = link.children, 0
        rows = np.flatnonzero(np.isin(stats.events[:, stats.centre], root.phones)).astype(np.int32)
        if root.shared:
            buds.append(_Bud(slots, index, rows, number))
        else:
            slots[index] = table = Table(PDF_CLASS, [None] * _num_classes(topology, root.phones))
            classes = stats.events[rows, PDF_CLASS]
            buds += [
                _Bud(table.children, c, rows[classes == c], number)
                for c in range(len(table.children))
            ]
        index = 1

    splitter, order = _Splitter(stats, questions, min_count), counter()
    queue = [(-splitter.choose(b) * roots[b.root].split, next(order), b) for b in buds]
    heapq.heapify(queue)
    smallest_gain = 0.0
    while len(queue) < max_leaves and -queue[0][0] > max(min_gain, 0):
        gain, _, bud = heapq.heappop(queue)
        smallest_gain = min(-gain, smallest_gain or np.inf)
        assert bud.split is not None
        key, values, says_yes = bud.split
        bud.slots[bud.index] = node = Question(key, values, [None, None])
        for side, chosen in enumerate((says_yes, ~says_yes)):
            child = _Bud(node.children, side, bud.rows[chosen], bud.root)
            heapq.heappush(queue, (-splitter.choose(child), next(order), child))

    pdf_sums: list[Floats] = []
    queue.sort(key=lambda entry: entry[1])
    for number, root in enumerate(roots):
        leaves = [bud for _, _, bud in queue if bud.root == number]
        groups = {row: [bud] for row, bud in enumerate(leaves)}
        sums = np.array([stats.sums[bud.rows].sum(axis=0) for bud in leaves])
        for loss, kept, gone in stats.merges(sums) if root.shared else ():
            if loss >= smallest_gain * (1 - 1e-6):
                break
            groups[kept] += groups.pop(gone)
        for group in groups.values():
            for bud in group:
                bud.slots[bud.index] = Leaf(len(pdf_sums))
            pdf_sums.append(stats.sums[np.concatenate([bud.rows for bud in group])].sum(axis=0))
    return Tree(stats.events.shape[1] - 1, stats.centre, top[0]), np.array(pdf_sums)
