"""Counting and finding the n-grams of a text whose words are numbers, many at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dtlib.types import Ints

__all__: list[str] = []

Keys = NDArray[np.uint64]

ABSENT = -1
_ODD = np.uint64(0x9E3779B97F4A7C15)
_LEAST_MERGE = 1 << 20  # n-grams


def keys_by_order(words: Ints, order: int) -> Iterator[Keys]:
    """For each length from 1, a 64-bit hash of the n-gram that ends at each word."""
    own, keys = words.astype(np.uint64) + np.uint64(1), np.zeros(len(words), np.uint64)
    for _ in range(order):
        keys = (np.roll(keys, 1) + own) * _ODD
        keys ^= keys >> np.uint64(29)
        keys *= _ODD
        yield keys


class KeyIndex:
    """Finds keys in a sorted array. They are hashes, so high bits nearly give their places."""

    def __init__(self, keys: Keys) -> None:
        bits = len(keys).bit_length() + 1
        self._shift, self._size = np.uint64(64 - bits), len(keys)
        self._keys = np.append(keys, ~np.uint64(0))
        counts = np.bincount((keys >> self._shift).astype(np.intp), minlength=1 << bits)
        self._first = (counts.cumsum() - counts).astype(np.int32)

    def find(self, keys: Keys) -> Ints:
        places = self._first.take((keys >> self._shift).view(np.int64))
        held = self._keys.take(places)
        behind = np.flatnonzero(held < keys)
        while len(behind):
            places[behind] += 1
            held[behind] = self._keys.take(places[behind])
            behind = behind[held[behind] < keys[behind]]
        return np.where((held == keys) & (places < self._size), places, np.int32(ABSENT))


@dataclass(frozen=True)
class Ngrams:
    """Those of one length, in the order of their keys."""

    keys: Keys
    words: Ints  # (n-grams, length)
    counts: Ints

    @staticmethod
    def merged(parts: list["Ngrams"]) -> "Ngrams":
        keys, words, counts = (
            np.concatenate(a) for a in zip(*(vars(p).values() for p in parts), strict=True)
        )
        order = keys.argsort()
        keys = keys[order]
        firsts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]][: len(keys)])
        return Ngrams(keys[firsts], words[order[firsts]], np.add.reduceat(counts[order], firsts))

    def at_least(self, count: int) -> "Ngrams":
        kept = self.counts >= count
        return Ngrams(self.keys[kept], self.words[kept], self.counts[kept])


def count_ngrams(chunks: Iterable[Ints], order: int, start: int, unknown: int) -> list[Ngrams]:
    """For each length from 1, those without the `unknown` word that lie within a sentence.

    A chunk holds whole sentences, each from its `start`. Memory grows with the distinct n-grams.
    """
    none = np.zeros(0, np.int32)
    parts = [[Ngrams(none.astype(np.uint64), none.reshape(0, n + 1), none)] for n in range(order)]
    for words in chunks:
        usable = np.ones(len(words), bool)
        for n, (keys, own) in enumerate(zip(keys_by_order(words, order), parts, strict=True)):
            usable = (np.roll(usable, 1) & (words != start) if n else usable) & (words != unknown)
            ends = np.flatnonzero(usable)
            grams = words[ends[:, None] + np.arange(-n, 1)]
            own.append(Ngrams(keys[ends], grams, np.ones(len(ends), np.int32)))
            if sum(len(part.keys) for part in own[1:]) > max(len(own[0].keys), _LEAST_MERGE):
                own[:] = [Ngrams.merged(own)]
    return [Ngrams.merged(own) for own in parts]
