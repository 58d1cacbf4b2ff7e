"""Train a network for one epoch with a sequence criterion."""

from typing import Any

from dtlib.cli.kit.criteria import check_lattices, criterion_options
from dtlib.cli.kit.inputs import as_corpus, feature_options
from dtlib.cli.kit.options import max_skipped_option, tally_option, utterances_option
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import NOT_NEGATIVE, POSITIVE, arguments, binary_option, option, tool
from dtlib.cli.nnet._options import descent_options
from dtlib.criteria.table import TABLE, Choice
from dtlib.errors import blame
from dtlib.io.encoding import write_object
from dtlib.io.networks import NETWORK
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.pytorch import start_torch
from dtlib.pipeline.sequence_training import train_on_sequences
from dtlib.pipeline.tally import Tally


@tool
@criterion_options("mmi", *TABLE)
@option("--ce-weight", 0.01, "Add this much cross-entropy to the loss.", NOT_NEGATIVE)
@option("--learning-rate", 2e-4, "The rate; each utterance makes one step.", POSITIVE)
@option("--step-size", 1.0, "Multiplies it.", POSITIVE)
@descent_options
@reference_options
@feature_options
@utterances_option
@max_skipped_option
@tally_option
@as_corpus
@binary_option
@arguments("NETWORK", "FEATS", "LATTICES", "ALIGNMENTS", "NETWORK-OUT")
def main(
    network: str,
    corpus: Corpus,
    network_out: str,
    criterion: Choice,
    learning_rate: float,
    step_size: float,
    num_threads: int,
    binary: bool,
    **options: Any,
) -> Tally:
    """Go once through the utterances in random order, and update NETWORK after each.

    For a criterion that needs no lattices, LATTICES is "none".

    \b
    Example:
      train-nnet-sequence --criterion=smbr --lang=data/lang exp/nnet/final.mdl data/train \\
        exp/nnet_denlats exp/nnet_ali 1.mdl
    """
    start_torch(num_threads)
    check_lattices(criterion, corpus.lattices)
    rate = learning_rate * step_size
    trained, tally = train_on_sequences(network, corpus, criterion, learning_rate=rate, **options)
    with blame("training diverged"):
        write_object(network_out, NETWORK, trained, binary)
    return tally
