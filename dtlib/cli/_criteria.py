"""The criteria's options, and building a criterion from them."""

from dataclasses import dataclass

from dtlib.cli._examples import References
from dtlib.cli._inputs import acoustic_scale_option
from dtlib.cli._tool import NOT_NEGATIVE, Decorator, bundle, option
from dtlib.criteria.base import Criterion
from dtlib.criteria.mmi import Mmi
from dtlib.hmm.transitions import TransitionModel


@dataclass(frozen=True)
class CriterionOptions:
    criterion: str
    acoustic_scale: float
    boost: float
    cancel: bool
    drop_frames: bool

    def build(self, transitions: TransitionModel, references: References, model: str) -> Criterion:
        settings = {name: value for name, value in vars(self).items() if name != "criterion"}
        return Mmi(transitions, silence_phones=references.silence, **settings)


def criterion_options(*names: str) -> Decorator:
    return bundle(
        "options",
        CriterionOptions,
        option("--criterion", names[0], "The objective.", list(names)),
        acoustic_scale_option,
        option("--boost", 0.0, "Weight each path by exp(boost * its frame errors).", NOT_NEGATIVE),
        option("--cancel", True, "Take what numerator and denominator share on a frame from both."),
        option("--drop-frames", False, "Ignore frames whose reference is not in the lattice."),
    )
