"""Make one lattice of each utterance from those of several systems."""

import math
import re
from typing import Any

import click

from dtlib.cli.kit.options import (
    conflicts_as_usage,
    optional_path,
    output_argument,
    tally_option,
    utterances_option,
)
from dtlib.cli.kit.tool import Parsed, option, tool
from dtlib.pipeline.combination import combine_lattices
from dtlib.pipeline.tally import Tally


def _one_each(text: str) -> list[float] | None:
    numbers = [float(value) for value in re.split("[,:]", text)] if text else None
    if not all(map(math.isfinite, numbers or ())):
        raise ValueError("expected finite numbers, as 0.6:0.4")
    return numbers


_EACH = Parsed("A:B...", _one_each)


@tool
@option("--lat-weights", None, "Each system's weight.  [default: equal]", _EACH)
@option("--lm-weights", None, "Each system's.  [default: as it was scored, or else 10]", _EACH)
@option(
    "--word-penalties", None, "Each system's.  [default: as scored; 0 with --lm-weights]", _EACH
)
@optional_path("--tuned-on", "Take those three from this directory's combination.json.", "DIR")
@optional_path("--lang", "For word times, and the words of lattices with no words.txt.", "DIR")
@optional_path("--words-out", "Write the table of all the systems' words.", "FILE")
@optional_path("--settings-out", "Write a combination.json.", "FILE")
@utterances_option
@tally_option
@click.argument("lattices", metavar="LATTICES...", nargs=-1, required=True)
@output_argument("LATTICES-OUT")
def main(lattices: tuple[str, ...], out: str, **options: Any) -> Tally:
    """Write the union of the systems' lattices, each scaled and normalised, for mbr-decode.

    The systems may differ in their trees, words and frame rates. An utterance that one lacks is
    combined from the others. The graph costs of the result hold its whole score.

    \b
    Example:
      combine-lattices exp/tri_bmmi/decode exp/nnet/decode ark:- |
        mbr-decode --words=data/lang/words.txt ark:- ark,t:hypotheses.txt
    """
    with conflicts_as_usage():
        return combine_lattices(lattices, out, **options)
