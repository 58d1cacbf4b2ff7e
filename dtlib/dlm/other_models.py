"""Other models' scores as features, and estimates that stand in for the costly ones."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dtlib.dlm.features import FIRST_PASS, Feature, FeatureSet, Vector
from dtlib.dlm.hypotheses import Hypothesis, NbestList, Words
from dtlib.search.ngrams import NgramModel

__all__ = ["ScoreSource"]

KINDS = NGRAM, CAUSAL, FILE = "ngram", "causal", "file"


@dataclass(frozen=True)
class ScoreSource:
    """Where a score comes from, if the lists do not bring it."""

    kind: str  # an `ngram` model, a `causal` model of Hugging Face's, or a `file` of scores
    source: str  # a path, or a name on the hub. A relative `file` lies in each folder of lists
    case: str = "keep"  # what is done to the words: keep, lower, upper or restore
    identity: str = ""  # tells whether the source is still what it was in training
    estimate: Mapping[Feature, float] = field(default_factory=dict)  # from the cheap features
    spread: float = 0.0  # the estimate's standard error, for a difference of two hypotheses


def unknown_of(name: str) -> str:
    """The score that counts the words which an n-gram model lacks."""
    return f"{name}:unknown"


def ngram_scores(model: NgramModel, words: Words) -> tuple[float, int]:
    """The log probability, less any impossible words, and the number of unknown words."""
    scores = model.word_scores(words)
    unknown = sum(word not in model or word == model.unknown for word in words)
    return float(scores[np.isfinite(scores)].sum()), unknown


def with_scores(nbest: NbestList, more: Callable[[Hypothesis], Mapping[str, float]]) -> NbestList:
    scored = (replace(h, scores={**h.scores, **more(h)}) for h in nbest.hypotheses)
    return replace(nbest, hypotheses=tuple(scored))


def _dense_vector(hypothesis: Hypothesis) -> Vector:
    return {
        FIRST_PASS: hypothesis.score,
        ("length", "words"): len(hypothesis.words),
        ("length", "characters"): sum(map(len, hypothesis.words)),
        **{("score", name): value for name, value in hypothesis.scores.items()},
    }


def estimated(estimate: Mapping[Feature, float], hypothesis: Hypothesis) -> float:
    """Good only up to a constant for each list, which no ranking sees."""
    vector = _dense_vector(hypothesis)
    return sum(weight * vector.get(feature, 0.0) for feature, weight in estimate.items())


def fit_estimate(
    lists: Iterable[NbestList], scores: Mapping[Words, float], cheap: FeatureSet
) -> tuple[Vector, float]:
    """Regress `scores` on the dense features, within each list. Gives the estimate and its spread.

    Where the estimate replaces the score, a list teaches nothing about what the score adds to the
    other features. But it goes on teaching their weights, in the presence of that score.
    """
    columns, blocks = cheap.dense, [np.zeros((1, len(cheap.dense) + 1))]
    for nbest in lists:
        vectors = ((_dense_vector(h), scores[h.words]) for h in nbest.hypotheses)
        block = np.array([[*(vector[f] for f in columns), score] for vector, score in vectors])
        blocks.append(block - block.mean(axis=0))
    table = np.concatenate(blocks)
    sizes = np.maximum(table[:, :-1].std(axis=0), 1e-9)
    weights = np.linalg.lstsq(table[:, :-1] / sizes, table[:, -1], rcond=1e-6)[0] / sizes
    residuals = table[:, -1] - table[:, :-1] @ weights
    variance = residuals @ residuals / max(len(table) - len(blocks) - len(columns), 1)
    return dict(zip(columns, weights.tolist(), strict=True)), float(2 * variance) ** 0.5


def evenly(candidates: Sequence[int], count: int) -> Sequence[int]:
    """`count` of them, or all if it is 0."""
    if not 0 < count < len(candidates):
        return candidates
    return [candidates[n * len(candidates) // count] for n in range(count)]
