#!/usr/bin/env python3
"""One fold of the anti-models paper's figure 2.

The mathematics is that of train_fd.sh and train_antimodel.sh. One process makes all forty models,
so that the features are prepared once, and so are the anti-models' negative examples.
"""

import os

# Before NumPy loads: the folds run side by side, a core each.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math
from collections.abc import Callable, Iterator
from itertools import count, islice
from pathlib import Path

import click
import numpy as np

from dtlib import pipeline
from dtlib.criteria.base import Example, Outcome
from dtlib.criteria.frame import FrameMmi
from dtlib.gmm.anti import AntiModel, negative_examples
from dtlib.gmm.anti_update import AntiOptions, anti_update
from dtlib.gmm.ebw import ebw_update
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import GmmStats, ModelStats
from dtlib.io.anti_models import GMM_OR_ANTI_MODEL
from dtlib.io.encoding import read_object, write_object
from dtlib.io.features import open_features
from dtlib.io.jobs import read_share
from dtlib.io.lang import Vocabulary
from dtlib.io.matrices import VECTOR
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.text import read_json, read_transcripts, write_json
from dtlib.posteriors import Posteriors
from dtlib.scoring.tuning import Setting, best_words
from dtlib.scoring.wer import count_errors
from dtlib.script import log, script
from dtlib.search.decoder import Beams

TAU = 100


class Trainer:
    def __init__(self, data: str, base: str) -> None:
        self.ml = read_object(f"{base}/final.mdl", GMM_MODEL)
        aligned = dict(read_share(f"{base}_ali", "ali", INTEGERS))
        self.alignments = list(aligned.values())
        self.own = [Posteriors.of_alignment(alignment) for alignment in self.alignments]
        with open_features(data, base, None) as source:
            self.features = [source[key] for key in aligned]
        # The paper's D is E times the whole denominator count, so nothing is cancelled.
        priors = read_object(f"{base}_ali/final.occs", VECTOR).astype(float)
        self.criterion = FrameMmi(self.ml.transitions, priors, min_posterior=1e-3, cancel=False)
        self.first = self.outcomes(self.ml)

    def outcomes(self, model: GmmModel) -> list[Outcome]:
        pairs = zip(self.alignments, self.features, strict=True)
        return [self.criterion(Example(ids, scores=model.scores(x))) for ids, x in pairs]

    def stats(self, model: GmmModel, occupancies: list[Posteriors]) -> GmmStats:
        stats = ModelStats.zeros(model)
        for features, weights in zip(self.features, occupancies, strict=True):
            stats.accumulate(model, features, weights)
        return stats.gaussians

    def mmi(self, e: Callable[[int], float]) -> Iterator[GmmModel]:
        model, outcomes = self.ml, self.first
        for iteration in count(1):
            num = self.stats(model, self.own)
            den = self.stats(model, [outcome.denominator for outcome in outcomes])
            gmm = ebw_update(model.gmm, num, den, e=e(iteration), tau=TAU).gmm
            yield (model := GmmModel(model.transitions, gmm))
            outcomes = self.outcomes(model)

    def anti(self) -> Iterator[AntiModel]:
        model, pairs = AntiModel.of(self.ml), zip(self.first, self.alignments, strict=True)
        wrong = [negative_examples(o.denominator, ids, model.transitions) for o, ids in pairs]
        while True:
            own, negative = (self.stats(model.negative, part) for part in (self.own, wrong))
            yield (model := anti_update(model, own.count, negative, AntiOptions()))


class Tester:
    """Decodes in full, with the LM weight that held-out speakers chose for the ML model."""

    def __init__(self, data: str, base: str, ml: GmmModel) -> None:
        texts = read_transcripts(f"{data}/text")
        with open_features(data, base, None) as source:
            self.utterances = [(source[key], words) for key, words in texts.items()]
        self.num_words = sum(map(len, texts.values()))
        self.graph = pipeline.read_graph(f"{base}/graph/HCLG.fst", ml.transitions)
        self.spell = Vocabulary(f"{base}/graph/words.txt").spell
        self.setting = Setting(**read_json(f"{base}_held_out/dev_start/score.json")["recommended"])

    def errors(self, model: GmmModel | AntiModel) -> int:
        beams, total = Beams(1 / self.setting.lm_weight, beam=18, lattice_beam=2), 0
        for features, words in self.utterances:
            lattice = self.graph.decode(model.scores(features), beams).lattice
            found = self.spell(np.array(best_words(lattice, self.setting)))
            total += count_errors(words, found).errors
        return total


@script
@click.option("--num-iters", default=10, type=click.IntRange(1), help="Iterations of each method.")
@click.argument("train", metavar="TRAIN")
@click.argument("test", metavar="TEST")
@click.argument("ml_dir", metavar="ML-DIR")
@click.argument("out_dir", metavar="OUT-DIR")
def main(train: str, test: str, ml_dir: str, out_dir: str, num_iters: int) -> None:
    """Write each method's last model, and errors.json: the test errors from iteration 0 on."""
    trainer = Trainer(train, ml_dir)
    tester = Tester(test, ml_dir, trainer.ml)
    methods: dict[str, Iterator[GmmModel | AntiModel]] = {
        "anti": trainer.anti(),
        "mmi_1": trainer.mmi(lambda _: 1),
        "mmi_2": trainer.mmi(lambda _: 2),
        "mmi_sqrt": trainer.mmi(math.sqrt),
    }
    start, errors = tester.errors(trainer.ml), {}
    for name, method in methods.items():
        models = list(islice(method, num_iters))
        errors[name] = [start, *map(tester.errors, models)]
        write_object(Path(out_dir, f"{name}.mdl"), GMM_OR_ANTI_MODEL, models[-1])
        log(f"{name}: errors {errors[name]}")
    write_json(Path(out_dir, "errors.json"), {"words": tester.num_words, "errors": errors})


if __name__ == "__main__":
    main()
