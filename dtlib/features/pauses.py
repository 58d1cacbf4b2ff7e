"""Cutting a stream of samples into pieces at its pauses, with only one piece in memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dtlib.types import Floats

__all__: list[str] = []

Samples: TypeAlias = NDArray[np.float32]

# Lengths are in ticks, the stretches whose level is measured.
_TICKS_A_SECOND = 50
_SHORTEST, _LONGEST = 500, 1500  # of a piece that is cut from a longer stretch
_WHOLE = 2000  # a stretch up to this long is not cut
_PAUSE = 30  # a cut falls in the middle of the quietest stretch of this length,
_GAP = 5  # weighed with a shorter one, so that it finds a gap where there is no pause
_STEADY, _STEADY_DB = 100, 4.0  # speech never keeps within this range of levels for so long
_MARGIN = 20  # what is kept at each end of a steady stretch
_ZEROS = 10  # no model has met digital silence, so this much of it is left out whole
_BAND = 200, 3400  # Hz, clear of rumble and hiss


class Piece(NamedTuple):
    start: int  # in samples
    samples: Samples


def _levels(ticks: Samples, rate: int) -> Floats:
    """The power of each row in the band of speech."""
    size = ticks.shape[1]
    low, high = (round(edge * size / rate) for edge in _BAND)
    spectra = np.fft.rfft((ticks - ticks.mean(axis=1, keepdims=True)) * np.hanning(size))
    return np.asarray(np.square(np.abs(spectra[:, low : high + 1])).sum(axis=1) + 1e-3)


def _around(values: Floats, width: int) -> Floats:
    padded = np.pad(values, (width // 2, (width - 1) // 2), "edge")
    return np.asarray(sliding_window_view(padded, width).mean(axis=1))


def _runs(marks: NDArray[np.bool_]) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    runs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return runs


def _empty(ticks: Samples, power: Floats) -> NDArray[np.bool_]:
    """The ticks that surely hold no speech."""
    empty, constant = np.zeros(len(ticks), np.bool_), np.ptp(ticks, axis=1) == 0
    for first, end in _runs(constant):
        empty[first:end] = end - first >= min(_ZEROS, len(ticks))
    if len(ticks) >= _STEADY:
        decibels = 10 * np.log10(_around(power, 2 * _GAP))
        for first, end in _runs(
            np.ptp(sliding_window_view(decibels, _STEADY), axis=1) < _STEADY_DB
        ):
            end += _STEADY - 1
            empty[first + _MARGIN * (first > 0) : end - _MARGIN * (end < len(ticks))] = True
    return empty


def _next_piece(samples: Samples, rate: int) -> tuple[int, int]:
    """Where the first piece starts and ends. If those are the same, there is none before them."""
    size = max(rate // _TICKS_A_SECOND, 1)
    count = min(len(samples) // size, _WHOLE + _STEADY)
    if not count:
        return 0, len(samples)
    ticks = samples[: count * size].reshape(count, size)
    power = _levels(ticks, rate)
    stretches = _runs(~_empty(ticks, power))
    is_all = count < _WHOLE + _STEADY
    if not stretches or (stretches[0][0] and not is_all):  # look again with more ahead
        skipped = len(samples) if is_all else size * min([_WHOLE, *(s[0] for s in stretches)])
        return skipped, skipped
    first, end = stretches[0]
    if end - first > _WHOLE:
        decibels = np.log10(power)
        depth = _around(decibels, _PAUSE) + _around(decibels, _GAP) / 2
        end = first + _SHORTEST + int(depth[first + _SHORTEST : first + _LONGEST].argmin())
    return first * size, len(samples) if end == count else end * size


def cut_at_pauses(blocks: Iterable[Samples], rate: int) -> Iterator[Piece]:
    """Pieces of at most 40 seconds. Only digital silence and steady noise are left out."""
    needed = (_WHOLE + _STEADY) * max(rate // _TICKS_A_SECOND, 1)
    rest, start, source = np.zeros(0, np.float32), 0, iter(blocks)
    while True:
        held = [rest]
        while sum(map(len, held)) < needed and (block := next(source, None)) is not None:
            held.append(block)
        rest = np.concatenate(held) if len(held) > 1 else rest
        if not len(rest):
            return
        first, end = _next_piece(rest, rate)
        if first < end:
            yield Piece(start + first, rest[first:end])
        rest, start = rest[end:], start + end
