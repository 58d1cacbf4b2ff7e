"""ML statistics of aligned frames, gathered a pdf at a time."""

import numpy as np

from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.posteriors import Posteriors
from dtlib.types import Features, Ints

__all__: list[str] = []

_BATCH_VALUES = 1 << 21  # of features, so that a pdf has dozens of frames in a batch


class AlignedAccumulator:
    """Adds utterances to `stats`, which are complete after `flush`.

    In order of time a pdf lasts a few frames, so most of the scorer's lanes are empty, and its
    Gaussians and sums must come from memory each time. So frames wait in a batch, which the scorer
    sorts by pdf.
    """

    def __init__(self, model: GmmModel, stats: ModelStats) -> None:
        self._model, self._stats, self._size = model, stats, 0
        self._features = np.empty((_BATCH_VALUES // model.dim + 1, model.dim), np.float32)
        self._ids = np.empty(len(self._features), np.int32)

    def add(self, features: Features, alignment: Ints) -> None:
        while len(alignment):
            count = min(len(alignment), len(self._ids) - self._size)
            room = slice(self._size, self._size + count)
            self._features[room], self._ids[room] = features[:count], alignment[:count]
            features, alignment, self._size = features[count:], alignment[count:], room.stop
            if self._size == len(self._ids):
                self.flush()

    def flush(self) -> None:
        stats, ids, self._size = self._stats, self._ids[: self._size], 0
        stats.accumulate(self._model, self._features[: len(ids)], Posteriors.of_alignment(ids))
