"""The operations on transducers that make a decoding graph; native/fst_algebra.h specifies them."""

from collections.abc import Collection

import numpy as np

from dtlib.native import _kernels
from dtlib.search.fst import Fst
from dtlib.types import Ints

__all__: list[str] = []


def compose(left: Fst, right: Fst) -> Fst:
    return Fst(*_kernels.compose_fsts(left, right))


def determinise(fst: Fst) -> Fst:
    """In the log semiring, which keeps each state's probabilities' sum."""
    return Fst(*_kernels.determinise_fst(fst))


def minimise(fst: Fst) -> Fst:
    """Merge the states whose futures are the same, with costs rounded to 1/1024."""
    return Fst(*_kernels.minimise_fst(fst))


def add_context(fst: Fst, width: int, centre: int, symbols: Collection[int]) -> tuple[Fst, Ints]:
    """The FST with inputs that number windows of phones, and those (windows, width).

    A window with a zero at `centre` stands for one of `symbols`, or for waiting at the start.
    """
    arrays, windows = _kernels.add_context(fst, width, centre, np.array(list(symbols), np.int32))
    return Fst(*arrays), windows.reshape(-1, width)
