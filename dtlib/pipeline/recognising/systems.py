"""What a recogniser needs of a system, whatever its kind."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from dtlib.errors import UnusableUtteranceError
from dtlib.features.pauses import Samples
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.messages import warn, with_progress
from dtlib.pipeline.parallel import ahead_in_threads
from dtlib.pipeline.recognising.recordings import Piece, Recording
from dtlib.search.long_alignment import Alignment, Pronunciations
from dtlib.types import Features, Ints

__all__: list[str] = []

_T = TypeVar("_T")


class Heard(NamedTuple):
    """A lattice, and what spells its words."""

    lattice: Lattice
    spell: Callable[[Ints], list[str]]

    @property
    def symbols(self) -> dict[int, str]:
        numbers = np.unique(self.lattice.word[self.lattice.word != 0])
        return dict(zip(numbers.tolist(), self.spell(numbers), strict=True))


Found: TypeAlias = tuple[Recording, Piece, Heard]


class System(Protocol):
    @property
    def rate(self) -> float: ...

    @property
    def frame_shift(self) -> float: ...

    def front_end(self, samples: Samples, rate: int, /) -> Features: ...

    def recognise(self, speaker: Sequence[Recording], threads: int, /) -> Iterator[Found]:
        """The first-pass lattices of one speaker's recordings, in order."""

    def with_word_arcs(self, lattice: Lattice, /) -> Lattice:
        """The same paths, with each word's frames on its own arc."""

    def pronunciations(self, word: str, /) -> Pronunciations:
        """There are none if the word is unknown."""

    def align(
        self, speaker: Sequence[Recording], texts: Sequence[Sequence[Pronunciations]], /
    ) -> list[Alignment]: ...


def pieces_of(speaker: Sequence[Recording]) -> list[tuple[Recording, Piece]]:
    return [(recording, piece) for recording in speaker for piece in recording.pieces]


def warn_of(recording: Recording, piece: Piece, message: object) -> None:
    place = f"from {piece.start:.1f} to {piece.end:.1f} s: " * (len(recording.pieces) > 1)
    warn(f"{recording.origin}: {place}{message}")


def over_pieces(
    work: Callable[[Recording, Piece], _T],
    pieces: list[tuple[Recording, Piece]],
    threads: int,
    title: str,
) -> Iterator[tuple[Recording, Piece, _T]]:
    """The results in order, without those of the pieces that prove unusable."""
    shown = with_progress(pieces, title)
    for (recording, piece), result in ahead_in_threads(lambda both: work(*both), shown, threads):
        try:
            found = result()
        except UnusableUtteranceError as error:
            warn_of(recording, piece, error)
        else:
            yield recording, piece, found
