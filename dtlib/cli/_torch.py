"""What the tools that need PyTorch share."""

import sys
from collections.abc import Iterable
from typing import TypeVar

import click

from dtlib.cli._tool import COUNT, COUNT_OR_ZERO, option, stack
from dtlib.errors import DtlibError

_T = TypeVar("_T")
_BELOW_ONE = click.FloatRange(0, 1, max_open=True)


def _below_one(_: object, __: object, value: float) -> float:
    if not value < 1:
        raise click.BadParameter(f"{value} is not a number below one.")
    return value


threads_option = option("--num-threads", 1, "PyTorch's threads on the CPU.", COUNT)
descent_options = stack(
    option("--optimiser", "adam", "How gradients become steps.", ["adam", "sgd"]),
    option("--momentum", 0.9, "Of SGD; for Adam, its first beta.", _BELOW_ONE, callback=_below_one),
    option("--dropout", 0.1, "The share of hidden units dropped.", _BELOW_ONE, callback=_below_one),
    option("--seed", 0, "Decides all that is random.", COUNT_OR_ZERO),
    option("--device", "cpu", "Where the network runs, such as cuda or cuda:1."),
    threads_option,
)


def start_torch(num_threads: int) -> None:
    try:
        import torch
    except ImportError:
        raise DtlibError(
            "this needs PyTorch; in dtlib's source directory, run: pip install '.[nnet]'"
        ) from None
    torch.set_num_threads(num_threads)
    torch.set_flush_denormal(True)  # tiny posteriors would slow every product that they enter


def with_progress(keys: list[_T], title: str) -> Iterable[_T]:
    """Shows a bar on a terminal, and leaves log files alone."""
    if not sys.stderr.isatty():
        return keys
    from tqdm import tqdm

    bar: Iterable[_T] = tqdm(keys, title, unit="utt", leave=False)
    return bar
