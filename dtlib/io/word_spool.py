"""A text as numbers in a temporary file, so that it can be read again without being held."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack

import numpy as np

from dtlib.dlm.features import END, START
from dtlib.io.streams import Name
from dtlib.io.text import read_lines, split_words
from dtlib.types import Ints

__all__: list[str] = []

_CHUNK = 6000  # words. A longer sentence is cut


class WordSpool(ExitStack):
    """Each line is a sentence. A word that `numbers` lacks gets the number `unknown`."""

    def __init__(self, numbers: Mapping[str, int], unknown: int) -> None:
        super().__init__()
        self._numbers, self._unknown = numbers, unknown
        self._file = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._ends = [0]  # of the chunks, in bytes
        self.num_words = self.num_unknown = 0

    def add(self, name: Name) -> None:
        numbers, unknown, chunk = self._numbers, self._unknown, list[int]()
        for _, line in read_lines(name):
            words = [word for word in split_words(line) if word not in (START, END)]
            self.num_words += len(words)
            for first in range(0, len(words), _CHUNK):
                chunk += [
                    numbers.get(w, unknown) for w in (START, *words[first : first + _CHUNK], END)
                ]
                if len(chunk) >= _CHUNK:
                    self._write(chunk)
        self._write(chunk)

    def _write(self, chunk: list[int]) -> None:
        if chunk:
            self.num_unknown += chunk.count(self._unknown)
            self._file.seek(self._ends[-1])
            self._ends.append(
                self._ends[-1] + self._file.write(np.array(chunk, np.int32).tobytes())
            )
            chunk.clear()

    def chunks(self, rng: np.random.Generator) -> Iterator[Ints]:
        """Runs of whole sentences with their marks, in a random order."""
        for n in rng.permutation(len(self._ends) - 1):
            self._file.seek(self._ends[n])
            yield np.frombuffer(self._file.read(self._ends[n + 1] - self._ends[n]), np.int32)
