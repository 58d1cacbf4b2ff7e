"""Reading Kaldi's G.carpa.

It has a block of 32-bit numbers with a record for each history: its log probability and back-off
weight, a count, and that many pairs of a word and a link. An even link is the bits of a log
probability. An odd one is twice the distance to a record, plus one, or if negative names an entry
of a table of far records.
"""

import struct
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError
from dtlib.io.streams import TruncatedError
from dtlib.search.ngrams import NgramModel

__all__: list[str] = []

MAGIC = b"\0B<ConstArpaLm> "


class _Fields:
    def __init__(self, data: memoryview) -> None:
        self._data, self._place = data, len(MAGIC)

    def _take(self, size: int) -> memoryview:
        self._place += size
        if size < 0 or self._place > len(self._data):
            raise TruncatedError
        return self._data[self._place - size : self._place]

    def tag(self, text: str) -> None:
        if self._take(len(text) + 1) != f"{text} ".encode():
            raise InputError(f"expected {text}")

    def number(self) -> int:
        wide = self._take(1)[0] == 8
        return int(struct.unpack("<q" if wide else "<i", self._take(8 if wide else 4))[0])

    def array(self, name: str, size: int) -> NDArray[np.int64]:
        self.tag(f"<{name}>")
        values = np.frombuffer(self._take(size * self.number()), f"<i{size}")
        self.tag(f"</{name}>")
        return values


def _log10_bits(bits: NDArray[np.int64]) -> NDArray[np.uint32]:
    return np.asarray(bits.view("<f4") / np.log(10), "<f4").view("<u4")


def parse_const_arpa(data: memoryview, symbols: Mapping[str, int]) -> NgramModel:
    """`symbols` is the words.txt that it was made with."""
    fields = _Fields(data)
    fields.tag("<LmInfo>")
    start, end, unknown, order = (fields.number() for _ in range(4))
    fields.tag("</LmInfo>")
    block = fields.array("LmStates", 4)
    records, far = fields.array("LmUnigram", 8) - 1, fields.array("LmOverflow", 8) - 1
    spelling = {number: word for word, number in symbols.items()}
    listed = np.flatnonzero(records >= 0)
    if (spelling.get(start), spelling.get(end)) != ("<s>", "</s>") or set(listed) - spelling.keys():
        raise InputError("it was not made with the words.txt beside it")
    if not 0 < order <= 1000:
        raise InputError(f"its order is {order}")

    tables, words = [], np.arange(len(records), dtype=np.int32)
    links = np.full(len(records), np.inf, "<f4").view("<i4")
    try:
        for length in range(1, order + 1):
            inner = np.flatnonzero(records >= 0)
            links[inner] = block[records[inner]]
            table = np.zeros((len(words), 4 if length < order else 2), "<u4")
            table[:, 0], table[:, 1] = words, _log10_bits(links)
            tables.append(table)
            if length == order:
                break
            counts = np.zeros(len(words), np.int64)
            counts[inner] = block[records[inner] + 2]
            if counts.min(initial=0) < 0 or 2 * counts.sum() > len(block):
                raise IndexError
            table[inner, 2] = _log10_bits(block[records[inner] + 1])
            table[:, 3] = first = np.cumsum(counts) - counts
            pairs = np.repeat(records + 3 - 2 * first, counts) + 2 * np.arange(counts.sum())
            words, links = block[pairs], block[pairs + 1]
            odd = links % 2 == 1
            records = np.where(odd, np.repeat(records, counts) + links // 2, -1)
            distant = odd & (links < 0)
            records[distant] = far[-links[distant] // 2]
    except IndexError:
        raise InputError("the compiled language model is damaged") from None
    spelt = [spelling.get(number, "") for number in range(len(tables[0]))]
    return NgramModel(spelt, tables, spelling.get(unknown))
