"""The criteria's options, and building a criterion from them."""

from dataclasses import dataclass

from dtlib.cli._examples import References
from dtlib.cli._inputs import acoustic_scale_option
from dtlib.cli._tool import NOT_NEGATIVE, bundle, option
from dtlib.criteria.base import Criterion
from dtlib.criteria.mmi import Mmi
from dtlib.hmm.transitions import TransitionModel


@dataclass(frozen=True)
class CriterionOptions:
    acoustic_scale: float
    boost: float
    cancel: bool
    drop_frames: bool

    def build(self, transitions: TransitionModel, references: References) -> Criterion:
        return Mmi(transitions, silence_phones=references.silence, **vars(self))


mmi_options = bundle(
    "options",
    CriterionOptions,
    acoustic_scale_option,
    option("--boost", 0.0, "Weight each path by exp(boost * its frame errors).", NOT_NEGATIVE),
    option("--cancel", True, "Take what numerator and denominator share on a frame from both."),
    option("--drop-frames", False, "Ignore frames whose reference is not in the lattice."),
)
