"""Which phrases a recogniser should confuse, to judge by its lexicon and its acoustic model."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dtlib.dlm.confusions import Confusions, pair
from dtlib.dlm.hypotheses import Words
from dtlib.gmm.model import GmmModel

__all__: list[str] = []

Phones = tuple[str, ...]
Distances = Mapping[str, Mapping[str, float]]

_EDIT_COST = 3.0  # of a missing phone, or of a substitute at the median distance
_SUBSTITUTES = 8  # for each phone
_SLIGHT_WORDS = 6  # the commonest short ones, which come and go beside any word


def phone_distances(model: GmmModel, names: Mapping[int, str]) -> Distances:
    """Bhattacharyya's distance over its median, with all the Gaussians of a name pooled in one."""
    gmm, pdfs = model.gmm, dict[str, set[int]]()
    for phone, _, *own in model.transitions.states.tolist():
        if phone in names:
            pdfs.setdefault(names[phone], set()).update(own)
    means, variances = np.zeros((2, len(pdfs), gmm.means.shape[1]))
    for n, own in enumerate(pdfs.values()):
        rows = np.concatenate([np.arange(*gmm.offsets[pdf : pdf + 2]) for pdf in sorted(own)])
        shares = gmm.weights[rows] / gmm.weights[rows].sum()
        means[n] = shares @ gmm.means[rows]
        variances[n] = shares @ (gmm.variances[rows] + (gmm.means[rows] - means[n]) ** 2)
    both, logs = (variances[:, None] + variances) / 2, np.log(variances)
    apart = (means[:, None] - means) ** 2 / both / 8
    table = (apart + np.log(both) / 2 - (logs[:, None] + logs) / 4).sum(axis=2)
    table /= max(float(np.median(table)), 1e-9)
    return {
        a: dict(zip(pdfs, row, strict=True)) for a, row in zip(pdfs, table.tolist(), strict=True)
    }


def sound_alikes(
    lexicon: Sequence[tuple[str, Phones]],
    probabilities: Mapping[str, float],
    distances: Distances | None = None,
    most: int = 12,
) -> Confusions:
    """For each word, the `most` likely words and pairs of words within one phone of it.

    Two phrases compete as often as the rarer occurs, less for the cost of the edit between them.
    """
    words_of: dict[Phones, list[str]] = {}
    for word, phones in lexicon:
        words_of.setdefault(phones, []).append(word)
    everyone = sorted({phone for phones in words_of for phone in phones})
    substitutes = {a: [(_EDIT_COST, b) for b in everyone if b != a] for a in everyone}
    for a in set(everyone) & set(distances or ()):
        assert distances is not None
        costs = [(1 + (_EDIT_COST - 1) * d, b) for b, d in distances[a].items() if b != a]
        substitutes[a] = sorted(costs)[:_SUBSTITUTES]
    short = sorted({word for word, phones in lexicon if len(phones) <= 2})
    slight = heapq.nlargest(_SLIGHT_WORDS, short, key=probabilities.__getitem__)

    def variants(phones: Phones) -> Iterator[tuple[float, Phones]]:
        yield 0.0, phones
        for n, phone in enumerate(phones):
            yield _EDIT_COST, phones[:n] + phones[n + 1 :]
            yield 1.0, phones[: n + 1] + phones[n:]  # two words may share a phone where they meet
            for cost, other in substitutes[phone]:
                yield cost, (*phones[:n], other, *phones[n + 1 :])

    def rivals(word: str, phones: Phones) -> Iterator[tuple[float, Words]]:
        for cost, sound in variants(phones):
            yield from ((cost, (other,)) for other in words_of.get(sound, ()) if other != word)
            for n in range(1, len(sound)):
                if (seconds := words_of.get(sound[n:])) and (firsts := words_of.get(sound[:n])):
                    yield from ((cost, (a, b)) for a in firsts for b in seconds)
        yield from ((_EDIT_COST, (other, word)) for other in slight)

    found: Confusions = {}
    for word, phones in lexicon:
        chances: dict[Words, float] = {}
        for cost, rival in rivals(word, phones):
            chance = math.exp(-cost) * math.prod(probabilities[each] for each in rival)
            chances[rival] = max(chance, chances.get(rival, 0))
        for rival in heapq.nlargest(most, chances, key=chances.__getitem__):
            rarer = min(probabilities[word] / math.prod(probabilities[w] for w in rival), 1)
            key = pair((word,), rival)
            found[key] = max(chances[rival] * rarer, found.get(key, 0))
    return found
