"""Fit a diagonal UBM to features."""

from typing import Any

from dtlib.cli.kit.inputs import corpus_options, options_before_fmpe
from dtlib.cli.kit.tool import COUNT, arguments, binary_option, option, tool
from dtlib.io.encoding import write_object
from dtlib.io.models import UBM
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.ubm import fit_ubm


@tool
@option("--num-gaussians", None, "The size.  [default: by the frames, at most 1000]", COUNT)
@option("--frames-per-gaussian", 3000, "Gives the size, by default.", COUNT)
@option("--sparing", False, "Keep that size under sqrt(frames) / 7, as suits fMMI.")
@option("--num-iters", 5, "Iterations of EM at the full size.", COUNT)
@binary_option
@options_before_fmpe
@corpus_options
@arguments("FEATS", "UBM-OUT")
def main(corpus: Corpus, ubm_out: str, binary: bool, **options: Any) -> Tally:
    """Fit one mixture to an even sample of all frames, for fmmi-init.

    \b
    Example:
      train-ubm --feature-dir=exp/tri_ali data/train final.dubm
    """
    ubm, tally = fit_ubm(corpus, **options)
    write_object(ubm_out, UBM, ubm, binary)
    return tally
