"""Options that these tools share."""

from dtlib.cli.kit.tool import NOT_NEGATIVE, bundle, option
from dtlib.gmm.ml import MlOptions
from dtlib.io.encoding import write_object
from dtlib.io.matrices import VECTOR
from dtlib.types import Floats

ml_options = bundle(
    "options",
    MlOptions,
    option("--min-count", MlOptions.min_count, "Remove Gaussians with fewer frames.", NOT_NEGATIVE),
    option(
        "--variance-floor",
        MlOptions.variance_floor,
        "The least variance, as a fraction of that of all frames.",
        NOT_NEGATIVE,
    ),
    option(
        "--variance-tau",
        MlOptions.variance_tau,
        "Smooth each variance with this many frames of its pdf's average.",
        NOT_NEGATIVE,
    ),
    option("--remove-low-count-gaussians", True, "If false, they stay as they were."),
    option("--power", MlOptions.power, "A pdf's Gaussians go as its count to this.", NOT_NEGATIVE),
)
occs_option = option("--write-occs", None, "Also write each pdf's count.", metavar="FILE")


def save_occs(name: str | None, counts: Floats) -> None:
    if name is not None:
        write_object(name, VECTOR, counts.astype("f"))
