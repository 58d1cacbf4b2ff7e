"""Train a network for one epoch with a sequence criterion."""

from collections.abc import Iterator
from time import process_time

import numpy as np

from dtlib.cli.kit.criteria import criterion_options, lattices_for
from dtlib.cli.kit.inputs import feature_options
from dtlib.cli.kit.options import max_skipped_option, summary_option, utterances_option
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import NOT_NEGATIVE, POSITIVE, arguments, binary_option, option, tool
from dtlib.cli.nnet._options import descent_options
from dtlib.criteria.base import Criterion, Example, Outcome
from dtlib.criteria.table import TABLE, Choice
from dtlib.errors import blame
from dtlib.io.encoding import read_object, write_object
from dtlib.io.jobs import open_keyed
from dtlib.io.lattices import LATTICE
from dtlib.io.networks import NETWORK
from dtlib.io.text import read_map
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.examples import Examples
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.messages import with_progress
from dtlib.pipeline.pytorch import start_torch
from dtlib.pipeline.references import References
from dtlib.pipeline.summaries import check_skipped
from dtlib.types import Ints


class _ShuffledExamples(Examples):
    """Archives run speaker by speaker, and a network trained in that order fits the last one."""

    seed = 0

    def _entries(self) -> Iterator[tuple[str, Lattice | None, Ints | None]]:
        lattices = None
        if self._lattices is not None:
            lattices = self.enter_context(open_keyed(self._lattices, "lat", LATTICE))
        stored = (lattices or self._alignments).keys()
        listed = self._share.utterances
        wanted = stored if listed is None else read_map(listed, allow_empty=True)
        keys = sorted(set(stored).intersection(wanted))
        order = np.random.default_rng(self.seed).permutation(keys).tolist()
        for key in with_progress(order, "training"):
            lattice = None if lattices is None else lattices.get(key)
            if lattice is None or lattice.num_arcs:
                yield key, lattice, self._alignments.get(key)
            else:
                self.tally.skip(key, "empty lattice")
        self.tally.skip_unseen(wanted, "no lattice" if lattices else "no alignment")


class _Timed:
    def __init__(self, criterion: Criterion) -> None:
        self._criterion, self.acoustic_scale = criterion, criterion.acoustic_scale
        self.seconds = 0.0

    def __call__(self, example: Example, /) -> Outcome:
        start = process_time()
        try:
            return self._criterion(example)
        finally:
            self.seconds += process_time() - start


@tool
@criterion_options(*TABLE)
@option("--ce-weight", 0.01, "Add this much cross-entropy to the loss.", NOT_NEGATIVE)
@option("--learning-rate", 2e-4, "The rate; each utterance makes one step.", POSITIVE)
@option("--step-size", 1.0, "Multiplies it.", POSITIVE)
@descent_options
@reference_options
@feature_options
@utterances_option
@max_skipped_option
@summary_option
@binary_option
@arguments("NETWORK", "FEATS", "LATTICES", "ALIGNMENTS", "NETWORK-OUT")
def main(
    network: str,
    feats: str,
    lattices: str,
    alignments: str,
    network_out: str,
    criterion: Choice,
    ce_weight: float,
    learning_rate: float,
    step_size: float,
    optimiser: str,
    momentum: float,
    dropout: float,
    seed: int,
    device: str,
    num_threads: int,
    references: References,
    feature_options: FeatureOptions,
    utterances: str | None,
    max_skipped: float,
    summary: str | None,
    binary: bool,
) -> None:
    """Go once through the utterances in random order, and update NETWORK after each.

    For a criterion that needs no lattices, LATTICES is "none".

    \b
    Example:
      train-nnet-sequence --criterion=smbr --lang=data/lang exp/nnet/final.mdl data/train \\
        exp/nnet_denlats exp/nnet_ali 1.mdl
    """
    start_torch(num_threads)
    from dtlib.nnet.losses import SequenceLoss
    from dtlib.nnet.module import Descent, NetworkModule
    from dtlib.nnet.sequences import SequenceTrainer

    source, first = lattices_for(criterion, lattices), read_object(network, NETWORK)
    built = _Timed(references.criterion(criterion, first.transitions, network))
    module = NetworkModule(first, dropout, device)
    descent = Descent(module, optimiser, momentum)
    descent.start_epoch(learning_rate * step_size, seed)
    loss = SequenceLoss(built, first.transitions, first.log_priors, ce_weight)
    trainer = SequenceTrainer(module, loss, descent)
    inputs = source, alignments, references, Share(utterances=utterances, summary=summary)
    start = process_time()
    with (
        Acoustics(trainer, network, feats, feature_options) as acoustics,
        _ShuffledExamples(first.transitions, acoustics, *inputs) as examples,
    ):
        examples.seed = seed
        for _, _, example, outcome in examples.outcomes(built):
            trainer.learn(example, outcome)
    examples.tally.finish(epoch_seconds=process_time() - start, criterion_seconds=built.seconds)
    check_skipped(examples.tally, max_skipped)
    with blame("training diverged"):
        write_object(network_out, NETWORK, trainer.result(), binary)
