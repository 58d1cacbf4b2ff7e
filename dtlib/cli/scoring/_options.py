"""Options that these tools share."""

import click

from dtlib.cli.kit.tool import COUNT_OR_ZERO, bundle, option
from dtlib.scoring.bootstrap import Bootstrap

bootstrap_options = bundle(
    "bootstrap",
    Bootstrap,
    option("--replications", 10000, "Bootstrap samples.", click.IntRange(100, 10**6)),
    option("--seed", 0, "Seed of the bootstrap.", COUNT_OR_ZERO),
)
utt2spk_option = option(
    "--utt2spk", None, "Each utterance's speaker, for results by speaker.", metavar="FILE"
)
mode_option = option(
    "--mode",
    "all",
    "A reference with no hypothesis counts as deleted (all), is left out (present), "
    "or is an error (strict).",
    ["all", "present", "strict"],
)
