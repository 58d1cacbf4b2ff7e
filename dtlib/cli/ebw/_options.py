"""Options that these tools share."""

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.options import threads_option
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import Decorator, arguments, binary_option, bundle, option, stack
from dtlib.pipeline.accumulation import Accumulation


def accumulation_options(*, lattices: bool) -> Decorator:
    inputs = ["LATTICES", "ALIGNMENTS"] if lattices else ["ALIGNMENTS"]
    return stack(
        option("--ml-stats", None, "Also write ML statistics, for I-smoothing.", metavar="STATS"),
        option(
            "--write-occupancies",
            None,
            "Also write numerator minus denominator, for fmmi-acc.",
            metavar="WSPEC",
        ),
        threads_option,
        binary_option,
        reference_options,
        feature_options,
        share_options,
        arguments("MODEL", "FEATS", *inputs, "NUM-STATS", "DEN-STATS"),
        bundle("accumulation", Accumulation),
    )
