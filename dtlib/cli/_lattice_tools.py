"""What the tools that search, prune and measure lattices share."""

from dataclasses import dataclass

from dtlib.cli._inputs import acoustic_scale_option
from dtlib.cli._tally import Tally
from dtlib.cli._tool import NOT_NEGATIVE, NUMBER, bundle, option
from dtlib.errors import UnusableUtteranceError
from dtlib.lattice.arrays import Lattice
from dtlib.types import Floats


@dataclass(frozen=True)
class Scales:
    acoustic_scale: float
    lm_scale: float
    word_penalty: float

    def scores(self, lattice: Lattice) -> Floats:
        return lattice.scores(self.acoustic_scale, self.lm_scale, self.word_penalty)


_lm_scale_option = option("--lm-scale", 1.0, "Scale of the graph costs.", NOT_NEGATIVE)
word_penalty_option = option(
    "--word-penalty", 0.0, "A cost added for each word, after scaling.", NUMBER
)
scale_options = bundle(
    "scales", Scales, acoustic_scale_option, _lm_scale_option, word_penalty_option
)


def sizes(lattice: Lattice) -> dict[str, int]:
    """The totals from which `mean_depth` follows."""
    if lattice.num_frames < 0:
        raise UnusableUtteranceError("the lattice's paths differ in length")
    return {"frames": lattice.num_frames, "arc_frames": len(lattice.transition_ids)}


def mean_depth(tally: Tally) -> float:
    return tally.per_frame("arc_frames")
