"""The decoding graph HCLG, from transition-ids to words (Mohri, Pereira and Riley, 2002)."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from dtlib.errors import InputError
from dtlib.hmm.topology import NO_PDF
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import PDF_CLASS, Leaf, Question, Tree
from dtlib.native import _kernels
from dtlib.search.algebra import add_context, compose, determinise, minimise
from dtlib.search.epsilons import remove_easy_epsilons
from dtlib.search.fst import Fst
from dtlib.search.training_graphs import transition_costs
from dtlib.types import Ints

__all__ = ["decoding_graph"]

_Arc = tuple[int, int, int, float, int]  # source, input, output, cost, target


def decoding_graph(
    lexicon: Fst,
    grammar: Fst,
    tree: Tree,
    transitions: TransitionModel,
    disambiguation: Collection[int],
    *,
    self_loop_scale: float = 0.1,
    transition_scale: float = 1.0,
) -> Fst:
    """Compose, determinise and minimise H, C, L and G.

    `lexicon` has the symbols `disambiguation` among its phones. As in Kaldi, the transition that
    leaves an HMM state comes first, and that state's self-loops follow it.
    """
    _check(lexicon, grammar, tree, transitions, disambiguation)
    # One name for every stage, so that each is freed as soon as the next is made.
    graph = compose(lexicon, grammar)
    if not graph.num_states:
        raise InputError("the grammar accepts no sentence of the lexicon's words")
    graph = determinise(graph)
    graph = minimise(graph)
    graph, windows = add_context(graph, tree.width, tree.centre, disambiguation)
    graph = compose(_hmm_transducer(windows, tree, transitions, transition_scale), graph)
    graph = determinise(graph)
    graph.input[graph.input > transitions.num_ids] = 0
    graph = remove_easy_epsilons(graph)
    graph = minimise(graph)
    costs = transition_costs(transitions, 0, self_loop_scale)
    costs[0] = 0
    return Fst(*_kernels.add_self_loops(graph, _self_loops(transitions), costs))


def _check(
    lexicon: Fst, grammar: Fst, tree: Tree, model: TransitionModel, symbols: Collection[int]
) -> None:
    for name, fst in ("lexicon", lexicon), ("grammar", grammar):
        if fst.start < 0:
            raise InputError(f"the {name} is empty")
        if not ((fst.cost > -np.inf).all() and (fst.final_cost > -np.inf).all()):
            raise InputError(f"the {name} has a cost that is not a number")
    if unknown := set(lexicon.input.tolist()) - {0, *symbols, *model.topology.hmms}:
        raise InputError(f"the lexicon has phone {min(unknown)}, which the model lacks")
    if shared := {0, *model.topology.hmms} & set(symbols):
        raise InputError(f"{min(shared)} is both a disambiguation symbol and a phone of the model")
    if tree.num_pdfs != model.num_pdfs:
        raise InputError(f"the tree has {tree.num_pdfs} pdfs but the model has {model.num_pdfs}")


def _self_loops(model: TransitionModel) -> Ints:
    """For each transition-id, its state's self-loop or 0."""
    ids = np.flatnonzero(model.is_self_loop)
    of_state = np.zeros(len(model.states), np.int32)
    of_state[model.state[ids]] = ids
    loops = of_state[model.state]
    loops[0] = 0
    return loops


def _pdf_table(tree: Tree, windows: Ints, num_classes: int) -> Ints:
    """`tree.pdf` for all (windows, classes) at once, with NO_PDF where the tree has none."""
    table = np.full((len(windows), num_classes), NO_PDF, np.int32)
    rows, classes = np.indices(table.shape, np.int32).reshape(2, -1)
    pending = [(tree.root, np.arange(table.size))]
    while pending:
        node, cells = pending.pop()
        if isinstance(node, Leaf):
            table.flat[cells] = node.pdf
        elif node is not None and len(cells) and PDF_CLASS <= node.key < tree.width:
            values = classes[cells] if node.key == PDF_CLASS else windows[rows[cells], node.key]
            if isinstance(node, Question):
                values = np.isin(values, list(node.values), invert=True)
            pending += [(child, cells[values == n]) for n, child in enumerate(node.children)]
    return table


def _hmm_transducer(windows: Ints, tree: Tree, model: TransitionModel, scale: float) -> Fst:
    """H without self-loops, from transition-ids to indices of `windows`.

    Every HMM starts and ends in state 0, and windows with the same pdfs share their other states.
    A disambiguation symbol passes through, as an input above the transition-ids.
    """
    first_ids = dict(zip(map(tuple, model.states.tolist()), model.first_id.tolist(), strict=False))
    costs = transition_costs(model, scale, 0).tolist()

    def hmm_arcs(phone: int, pdfs: Sequence[int], base: int) -> Iterator[_Arc]:
        states = model.topology.hmms[phone][:-1]
        for number, (forward, loop, moves) in enumerate(states):
            emits = forward != NO_PDF
            first = first_ids.get((phone, number, pdfs[forward], pdfs[loop]), 0) if emits else 0
            if emits and not first:
                raise InputError(f"the tree and the model disagree about phone {phone}")
            for move, (target, probability) in enumerate(moves, first):
                if target != number:
                    cost = costs[move] if emits else -scale * np.log(probability)
                    end = base + target if target < len(states) else 0
                    yield base + number, move if emits else 0, 0, cost, end

    symbols = np.flatnonzero(windows[:, tree.centre] == 0)[1:].tolist()
    labels = np.flatnonzero(windows[:, tree.centre]).tolist()
    if not labels:
        raise InputError("the grammar accepts only the empty sentence")
    phones = windows[labels]
    shapes = model.topology.phones_by_hmm()
    classes = 1 + max(max(s.pdf_class, s.loop_pdf_class) for hmm in shapes for s in hmm)
    keys = np.column_stack([phones[:, tree.centre], _pdf_table(tree, phones, classes)])
    arcs: list[_Arc] = [(0, model.num_ids + label, label, 0, 0) for label in symbols]
    entries: dict[tuple[int, ...], list[_Arc]] = {}
    size = 1
    for label, key in zip(labels, map(tuple, keys.tolist()), strict=True):
        if key not in entries:
            inner = list(hmm_arcs(key[0], key[1:], size))
            entries[key] = [arc for arc in inner if arc[0] == size]
            arcs += inner
            size += len(model.topology.hmms[key[0]]) - 1
        arcs += [(0, move, label, cost, end) for _, move, _, cost, end in entries[key]]
    return Fst.from_arcs(0, [0] + [np.inf] * (size - 1), *zip(*arcs, strict=True))
