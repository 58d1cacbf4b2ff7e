"""Split a data directory into parts, as Kaldi splits it for parallel jobs."""

from typing import Any

import click

from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.pipeline.data import split_data


@tool
@option("--per-utt", False, "Let a speaker fall in several parts; writes DATA/splitNutt.")
@option("--output", None, "Write the parts under this directory instead.", metavar="DIR")
@option("--for-jobs", False, "Mark part J so that a tool takes all of it for --job=J/N.")
@arguments("DATA")
@click.argument("count", metavar="N", type=COUNT)
def main(data: str, count: int, **options: Any) -> None:
    """Write DATA/splitN/1 to DATA/splitN/N, each with whole speakers.

    Our own tools need no split, since they take --job. With a large corpus the steps split it
    all the same, so that no job reads the tables of the others.

    \b
    Example:
      data-split data/train 4
    """
    split_data(data, count, **options)
