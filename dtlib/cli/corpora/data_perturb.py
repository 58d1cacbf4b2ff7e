"""Copy a data directory at several speeds."""

from typing import Any

from dtlib.cli.kit.tool import Parsed, arguments, option, tool
from dtlib.pipeline.perturbation import perturb_data

_NUMBERS = Parsed("numbers", lambda text: [float(n) for n in text.replace(",", " ").split()])


@tool
@option("--speeds", "0.9,1.0,1.1", "How many times as fast each copy is played.", _NUMBERS)
@option("--always-include-prefix", False, "Start the names at speed 1 with sp1.0- too.")
@arguments("DATA", "OUT")
def main(data: str, out: str, **options: Any) -> None:
    """Write DATA's utterances at each speed to OUT, which then needs features.

    Names start with sp0.9- and the like, and utt2uniq gives each copy's original. No audio is
    written: wav.scp holds sox commands for Kaldi, which dtlib carries out by itself.

    \b
    Example:
      data-perturb --speeds=0.9,1.0,1.1 data/train data/train_sp
    """
    perturb_data(data, out, **options)
