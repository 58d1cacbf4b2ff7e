"""Training a network with a sequence criterion."""

from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np

from dtlib.criteria.base import Criterion, Example, Outcome
from dtlib.criteria.table import Choice
from dtlib.errors import blame
from dtlib.io.jobs import open_keyed
from dtlib.io.lattices import LATTICE
from dtlib.io.networks import NETWORK
from dtlib.io.text import read_map
from dtlib.lattice.arrays import Lattice
from dtlib.nnet.model import Network
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.corpus import Corpus, check_whole, load
from dtlib.pipeline.examples import Examples
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.messages import with_progress
from dtlib.pipeline.references import build_criterion, corpus_for
from dtlib.pipeline.summaries import check_skipped
from dtlib.pipeline.tally import Tally
from dtlib.types import Ints

__all__: list[str] = []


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


def train_on_sequences(
    network: Network | str | Path,
    corpus: Corpus,
    criterion: Choice | Criterion,
    *,
    ce_weight: float = 0.01,
    learning_rate: float = 2e-4,
    optimiser: str = "adam",
    momentum: float = 0.9,
    dropout: float = 0.1,
    seed: int = 0,
    device: str = "cpu",
    max_skipped: float = 0.1,
) -> tuple[Network, Tally]:
    """The network after one pass through the utterances in random order, with a step for each."""
    from dtlib.nnet.losses import SequenceLoss
    from dtlib.nnet.module import Descent, NetworkModule
    from dtlib.nnet.sequences import SequenceTrainer

    check_choice("optimiser", optimiser, ("adam", "muon", "sgd"))
    check_whole(corpus)
    (first, name), corpus = load(network, NETWORK), corpus_for(criterion, corpus)
    built = _Timed(build_criterion(criterion, first.transitions, name, corpus))
    module = NetworkModule(first, dropout, device)
    descent = Descent(module, optimiser, momentum)
    descent.start_epoch(learning_rate, seed)
    loss = SequenceLoss(built, first.transitions, first.log_priors, ce_weight)
    trainer = SequenceTrainer(module, loss, descent)
    start = process_time()
    with (
        Acoustics(trainer, name, corpus) as acoustics,
        _ShuffledExamples(first.transitions, acoustics, corpus) as examples,
    ):
        examples.seed = seed
        for _, _, example, outcome in examples.outcomes(built):
            trainer.learn(example, outcome)
    examples.tally.finish(epoch_seconds=process_time() - start, criterion_seconds=built.seconds)
    check_skipped(examples.tally, max_skipped)
    with blame("training diverged"):
        return trainer.result(), examples.tally
