"""Options that these tools share."""

from dtlib.cli.kit.options import num_jobs_option
from dtlib.cli.kit.tool import NOT_NEGATIVE, POSITIVE, binary_option, option, stack
from dtlib.fmmi.differentials import MIN_COUNT, MIN_VARIANCE

reestimation_options = stack(
    option("--min-count", MIN_COUNT, "Gaussians with no more frames stay put.", NOT_NEGATIVE),
    option("--min-variance", MIN_VARIANCE, "The floor of a variance.", POSITIVE),
    num_jobs_option,
    binary_option,
)
