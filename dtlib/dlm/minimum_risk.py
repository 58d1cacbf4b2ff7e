"""Stand-ins for the transcripts of audio that has none."""

from itertools import combinations

import numpy as np

from dtlib.dlm.hypotheses import NbestList, Words
from dtlib.scoring.wer import count_errors

__all__: list[str] = []

_CONSIDERED = 25  # the cost is quadratic, and the rest have little probability


def minimum_risk_words(nbest: NbestList, scale: float = 1.0) -> Words:
    """The hypothesis with the fewest expected errors, if exp(scale * score) is the posterior."""
    top = nbest.hypotheses[:_CONSIDERED]
    posteriors = np.exp([scale * (h.score - top[0].score) for h in top])
    errors = np.zeros((len(top), len(top)))
    for i, j in combinations(range(len(top)), 2):
        errors[i, j] = errors[j, i] = count_errors(top[i].words, top[j].words).errors
    return top[int((errors @ posteriors).argmin())].words
