"""How a lattice's costs make a score."""

from dataclasses import dataclass

from dtlib.lattice.arrays import Lattice
from dtlib.types import Floats

__all__: list[str] = []


@dataclass(frozen=True, kw_only=True)
class Scales:
    """An LM weight of W is an `acoustic_scale` of 1/W. The penalty is added after scaling."""

    acoustic_scale: float = 0.1
    lm_scale: float = 1.0
    word_penalty: float = 0.0

    def scores(self, lattice: Lattice) -> Floats:
        return lattice.scores(self.acoustic_scale, self.lm_scale, self.word_penalty)


USUAL_SCALES = Scales()
