"""What these tools share."""

from dataclasses import asdict

import click

from dtlib.cli.kit.tool import COUNT_OR_ZERO, bundle, option
from dtlib.scoring.bootstrap import Bootstrap, Interval
from dtlib.scoring.results import Result

bootstrap_options = bundle(
    "bootstrap",
    Bootstrap,
    option("--replications", 10000, "Bootstrap samples.", click.IntRange(100, 10**6)),
    option("--seed", 0, "Seed of the bootstrap.", COUNT_OR_ZERO),
)
utt2spk_option = option(
    "--utt2spk", None, "Each utterance's speaker, for results by speaker.", metavar="FILE"
)


def summarise(result: Result, intervals: dict[str, Interval]) -> dict[str, object]:
    return {**result.total.as_dict(), "intervals": {u: asdict(i) for u, i in intervals.items()}}
