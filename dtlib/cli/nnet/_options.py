"""Options that these tools share."""

import click

from dtlib.cli.kit.options import torch_threads_option
from dtlib.cli.kit.tool import COUNT_OR_ZERO, option, stack

_BELOW_ONE = click.FloatRange(0, 1, max_open=True)


def _below_one(_: object, __: object, value: float) -> float:
    if not value < 1:
        raise click.BadParameter(f"{value} is not a number below one.")
    return value


descent_options = stack(
    option("--optimiser", "adam", "How gradients become steps.", ["adam", "muon", "sgd"]),
    option(
        "--momentum",
        0.9,
        "Of SGD and Muon; for Adam, its first beta.",
        _BELOW_ONE,
        callback=_below_one,
    ),
    option("--dropout", 0.1, "Fraction of hidden units dropped.", _BELOW_ONE, callback=_below_one),
    option("--seed", 0, "Decides all that is random.", COUNT_OR_ZERO),
    option("--device", "cpu", "Where the network runs, such as cuda or cuda:1."),
    torch_threads_option,
)
