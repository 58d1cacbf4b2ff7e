"""Minibatches of frames from a stream of utterances, in bounded memory."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from dtlib.types import Features, Ints

__all__ = ["shuffled_batches"]

_RUN = 40  # frames; longer runs have fewer edges, but make a batch less varied


def _buffers(
    utterances: Iterable[tuple[Features, Ints]], size: int
) -> Iterator[tuple[Features, Ints, Ints]]:
    """Runs of utterances end to end: their features, their labels, and where each starts."""
    stream = iter(utterances)
    while True:
        held, edges = [], [0]
        for utterance in stream:
            held.append(utterance)
            edges.append(edges[-1] + len(utterance[1]))
            if edges[-1] >= size:
                break
        if not held:
            return
        features, labels = (np.concatenate(part) for part in zip(*held, strict=True))
        held.clear()
        yield features, labels, np.array(edges, np.int32)


def _runs(size: int, delay: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Rows of frames `delay` apart, in random order, and cut at other places each time."""
    length = min(_RUN, -(-size // delay))
    starts = rng.permutation(np.arange(0, size, length * delay))
    starts += rng.integers(delay, size=len(starts)) + rng.integers(size)
    return np.asarray((starts[:, None] + delay * np.arange(length)) % size)


def shuffled_batches(
    utterances: Iterable[tuple[Features, Ints]],
    offsets: Ints,
    batch_size: int,
    buffer_size: int,
    rng: np.random.Generator,
    delay: int = 0,
) -> Iterator[tuple[Features, Ints]]:
    """Each frame once, spliced and with its label, shuffled within about `buffer_size` frames.

    Frames are spliced only as they leave, so the buffer does not grow with the context. With a
    `delay` only one frame in so many is taken, and a batch is (runs, frames) of those in order.
    """
    for features, labels, edges in _buffers(utterances, buffer_size):
        order = _runs(len(labels), delay, rng) if delay else rng.permutation(len(labels))
        # Batches of even size, since a last one of a few frames would make a wild step.
        for frames in np.array_split(order, min(-(-order.size // batch_size), len(order))):
            after = np.searchsorted(edges, frames, side="right")[..., None]
            rows = np.clip(frames[..., None] + offsets, edges[after - 1], edges[after] - 1)
            yield features.take(rows, axis=0).reshape(*frames.shape, -1), labels[frames]
