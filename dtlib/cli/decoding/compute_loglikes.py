"""Write the log-likelihood of every pdf on every frame."""

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.options import output_argument, torch_threads_option
from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.pytorch import start_torch
from dtlib.pipeline.rescoring import write_loglikes
from dtlib.pipeline.tally import Tally


@tool
@option("--device", None, "Run a network there with PyTorch, such as on cuda.  [default: NumPy]")
@torch_threads_option
@feature_options
@corpus_options
@arguments("MODEL", "FEATS")
@output_argument("LOGLIKES")
def main(model: str, corpus: Corpus, out: str, device: str | None, num_threads: int) -> Tally:
    """Write a (frames, pdfs) matrix for each utterance, as Kaldi's *-mapped programs read.

    A network's are its log posteriors minus its log priors.

    \b
    Example:
      compute-loglikes exp/tri/final.mdl data/test ark:loglikes.ark
    """
    if device:
        start_torch(num_threads)
    return write_loglikes(model, corpus, out, device=device)
