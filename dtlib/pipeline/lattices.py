"""What the tools that search, prune and measure lattices share."""

from dataclasses import dataclass

from dtlib.errors import UnusableUtteranceError
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.tally import Tally
from dtlib.types import Floats

__all__: list[str] = []


@dataclass(frozen=True)
class Scales:
    acoustic_scale: float
    lm_scale: float
    word_penalty: float

    def scores(self, lattice: Lattice) -> Floats:
        return lattice.scores(self.acoustic_scale, self.lm_scale, self.word_penalty)


def sizes(lattice: Lattice) -> dict[str, int]:
    """The totals from which `mean_depth` follows."""
    if lattice.num_frames < 0:
        raise UnusableUtteranceError("the lattice's paths differ in length")
    return {"frames": lattice.num_frames, "arc_frames": len(lattice.transition_ids)}


def mean_depth(tally: Tally) -> float:
    return tally.per_frame("arc_frames")
