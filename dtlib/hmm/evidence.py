"""What transition-ids and trees betray of the model and the lexicon that they were made for."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from dtlib.errors import InputError
from dtlib.hmm.alignments import follows_topology, phone_edges
from dtlib.hmm.transitions import TransitionModel
from dtlib.hmm.tree import PDF_CLASS, Leaf, Node, Question, Table, Tree
from dtlib.types import Ints

__all__: list[str] = []

SHIFTS = [shift for size in range(1, 6) for shift in (size, -size)]
"""How far a few words that were added to a lexicon, or dropped, move the numbers after them."""


def is_some_models_path(ids: Ints) -> bool:
    """Whether a search made these ids, with whatever model, rather than a person or chance.

    A state's transitions have neighbouring numbers, so each run of a self-loop touches one of them.
    """
    edges = np.flatnonzero(np.diff(ids)) + 1
    runs, inner = ids[edges - 1], np.diff(edges) > 1
    steps = np.abs(ids[edges] - runs)
    nearest = np.minimum(steps[:-1], steps[1:])[inner]
    return bool(
        len({*runs[1:][inner].tolist()}) >= 4
        and len(edges) <= 0.85 * len(ids)
        and nearest.max() <= 4
        and (nearest == 1).mean() >= 0.4
    )


def is_path_of(ids: Ints, transitions: TransitionModel) -> bool:
    """Whether the moves follow the HMMs, and each self-loop is beside a move out of its state."""
    state, is_loop = transitions.state[ids], transitions.is_self_loop[ids]
    moves = state[~is_loop]
    made = np.cumsum(~is_loop)
    between = is_loop & (made > 0) & (made < len(moves))
    state, made = state[between], made[between]
    at_home = (state == moves[made - 1]) | (state == moves[made])
    return bool(at_home.all()) and follows_topology(ids, transitions)


def phones_of(ids: Ints, transitions: TransitionModel) -> list[int]:
    phones: list[int] = transitions.phone[ids[phone_edges(ids, transitions)[:-1]]].tolist()
    return phones


def is_in_context(ids: Ints, transitions: TransitionModel, tree: Tree) -> bool:
    """Whether the pdfs are those that the tree gives these phones between their neighbours.

    A path may have been cut or joined, so its ends do not count, and a few states may differ.
    """
    edges, phones = phone_edges(ids, transitions), phones_of(ids, transitions)
    wrong = total = 0
    for first in range(len(phones) - tree.width + 1):
        place, window = first + tree.centre, phones[first : first + tree.width]
        hmm = transitions.topology.hmms[phones[place]]
        for state in {*transitions.state[ids[edges[place] : edges[place + 1]]].tolist()}:
            _, number, pdf, _ = transitions.states[state].tolist()
            total += 1
            try:
                wrong += tree.pdf(window, hmm[number].pdf_class) != pdf
            except (InputError, IndexError):
                wrong += 1
    return wrong < max(3, 0.05 * total)


def state_beyond(tree: Tree, transitions: TransitionModel) -> tuple[int, int] | None:
    """A phone and a pdf that the model pairs, but that the tree does in no context."""
    hmms = transitions.topology.hmms
    classes = {state.pdf_class for hmm in transitions.topology.phones_by_hmm() for state in hmm}
    reach: dict[int, list[dict[int, frozenset[int]]]] = {}
    pending: list[tuple[Node, dict[int, frozenset[int]]]] = [
        (tree.root, {tree.centre: frozenset(hmms), PDF_CLASS: frozenset(classes)})
    ]
    while pending:
        node, possible = pending.pop()
        if isinstance(node, Leaf):
            reach.setdefault(node.pdf, []).append(possible)
        elif isinstance(node, Question | Table):
            if (values := possible.get(node.key)) is None:
                pending += [(child, possible) for child in node.children]
                continue
            if isinstance(node, Question):
                parts = [values & node.values, values - node.values]
            else:
                parts = [values & {value} for value in range(len(node.children))]
            for child, part in zip(node.children, parts, strict=True):
                pending.append((child, possible | {node.key: part}))
    for phone, state, pdf, _ in transitions.states.tolist():
        pdf_class = hmms[phone][state].pdf_class
        for possible in reach.get(pdf, ()):
            if phone in possible[tree.centre] and pdf_class in possible[PDF_CLASS]:
                break
        else:
            return phone, pdf
    return None


def unspoken_words(
    paths: Iterable[tuple[Sequence[int], Sequence[int]]],
    pronunciations: Mapping[int, Collection[Sequence[int]]],
) -> tuple[int, int] | None:
    """If these (words, phones) cannot be of this lexicon: how many words fail, and of how many.

    Lexicons may differ in some pronunciations. So either most of the words must lack their phones,
    or several must have those of the word whose number is the same distance away.
    """

    def as_text(phones: Sequence[int]) -> str:
        return f" {' '.join(map(str, phones))} "

    def is_in(word: int, spoken: str) -> bool:
        return any(as_text(phones) in spoken for phones in pronunciations.get(word, ()))

    seen: set[int] = set()
    missed: dict[int, list[str]] = {}
    for words, phones in paths:
        spoken = as_text(phones)
        seen.update(words)
        for word in {word for word in words if not is_in(word, spoken)}:
            missed.setdefault(word, []).append(spoken)
    shifts = Counter(
        shift
        for word, places in missed.items()
        for shift in SHIFTS
        if all(is_in(word + shift, spoken) for spoken in places)
    )
    shifted = max(shifts.values(), default=0) >= max(2, 0.6 * len(missed))
    return (len(missed), len(seen)) if shifted or len(missed) >= max(3, 0.6 * len(seen)) else None
