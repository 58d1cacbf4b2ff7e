"""A phone n-gram, as the denominator of lattice-free MMI."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from dtlib.search.fst import Fst

__all__ = ["phone_ngram"]


def phone_ngram(sequences: Iterable[Sequence[int]], order: int = 2) -> Fst:
    """The ML estimate, as an acceptor. It is not smoothed, which keeps its graph small."""
    counts: Counter[tuple[tuple[int, ...], int]] = Counter()
    for phones in sequences:
        padded = (0,) * (order - 1) + (*phones, 0)
        counts.update(
            (padded[i : i + order - 1], padded[i + order - 1]) for i in range(len(phones) + 1)
        )
    totals: Counter[tuple[int, ...]] = Counter()
    for (history, _), count in counts.items():
        totals[history] += count
    state = {history: number for number, history in enumerate(sorted(totals))}
    finals, arcs = np.full(len(state), np.inf), []
    for (history, phone), count in sorted(counts.items()):
        cost = np.log(totals[history] / count)
        if phone:
            arcs.append((state[history], phone, phone, cost, state[(*history, phone)[1:]]))
        else:
            finals[state[history]] = cost
    return Fst.from_arcs(0 if state else -1, finals, *np.reshape(arcs, (-1, 5)).T)
