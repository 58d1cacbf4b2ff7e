"""Training a discriminative language model on text alone."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dtlib.dlm.base import Setting
from dtlib.dlm.candidates import Columns, Lists
from dtlib.dlm.confusions import Confusions
from dtlib.dlm.features import FIRST_PASS, START, FeatureSet, Vector
from dtlib.dlm.hypotheses import GRAPH
from dtlib.dlm.losses import LOSSES
from dtlib.dlm.model import LinearModel
from dtlib.dlm.ngram_index import count_ngrams
from dtlib.dlm.other_models import with_scores
from dtlib.dlm.simulation import Channel, Simulator
from dtlib.dlm.streaming import OnlineLearner
from dtlib.dlm.text_ngrams import TextNgrams
from dtlib.dlm.training import LEARNERS, train
from dtlib.errors import InputError, blame
from dtlib.io.confusions import read_confusions
from dtlib.io.ngrams import read_lm
from dtlib.io.word_spool import WordSpool
from dtlib.pipeline.dlm_training import USUAL_LEARNER
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.hypotheses import Sources
from dtlib.pipeline.lm_scores import Entries
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.tally import Tally
from dtlib.types import Ints

__all__: list[str] = []

_FIRST_BATCH = 20  # sentences. Batches then grow, as the steps shrink
_TEXT = "text"


def _pooled(names: Sequence[str]) -> Confusions:
    """Each table counts alike, whatever its scale."""
    pooled: Confusions = {}
    for table in map(read_confusions, names):
        total = sum(table.values())
        for key, weight in table.items():
            pooled[key] = pooled.get(key, 0) + weight / total
    return pooled


def _batches(chunks: Iterator[Ints], start: int) -> Iterator[Ints]:
    seen = 0
    for words in chunks:
        starts = np.flatnonzero(words == start)
        yield from np.split(words, starts[:: max(seen // 8, _FIRST_BATCH)][1:])
        seen += len(starts)


def _balanced(model: LinearModel, weights: Vector, dev: Entries) -> LinearModel:
    """Learn the weights of the scores and lengths, beside the model's `weights` as a whole."""
    scores = (GRAPH,) if all(GRAPH in nbest.hypotheses[0].scores for _, nbest, _ in dev) else ()
    columns = Columns(FeatureSet(order=0, scores=(*scores, _TEXT)))
    scored = ((with_scores(n, lambda h: {_TEXT: model.score(h)}), ref) for _, n, ref in dev)
    lists = Lists.build(scored, columns)
    fixed = Setting(first_pass_factor=1.0, sigma=1.0)
    trained = train(LEARNERS[USUAL_LEARNER], columns, [[lists]], fixed=fixed)
    dense = np.array([trained.weights.get(feature, 0.0) for feature in columns])
    before, after = (lists.errors(lists.features @ w) for w in (np.eye(len(dense))[0], dense))
    factor = trained.weights.pop(("score", _TEXT), 0.0)
    log(f"the model gets the factor {factor:.3g}; errors in --dev go from {before} to {after}")
    if factor <= 0:
        warn("on --dev, what was learnt from the text does not help, and is left out")
        return LinearModel(FeatureSet(), {FIRST_PASS: 1.0}, model.acoustic_scale)
    for feature, weight in trained.weights.items():
        weights[feature] = weights.get(feature, 0.0) + weight / factor
    return LinearModel(
        FeatureSet(model.features.order, scores=scores), weights, model.acoustic_scale
    )


def train_dlm_on_text(
    text: str | Path,
    lm: str | Path,
    confusions: Sequence[str],
    *,
    learner: str = "gclm",
    order: int = 3,
    min_count: int = 2,
    rivals: int = 6,
    sigma: float = 0.1,
    epochs: int = 1,
    seed: int = 0,
    dev: str | None = None,
    acoustic_scale: float = 0.1,
    **reading: Any,
) -> LinearModel:
    """A model that prefers the sentences of `text` to what a recogniser might make of them.

    `lm` is the recogniser's n-gram model, and `confusions` are files from `count_confusions` or
    `predict_confusions`. `dev` and `reading` are as for `train_dlm`, and the other keywords are
    dlm-train-text's options. The text is read once, and is never held in memory.
    """
    check_choice("learner", learner, LOSSES)
    held_out, tally = [], Tally(dev or "")
    if dev is not None:  # first, so that a fault in it costs no training
        held_out = Sources(**reading).lists(dev, acoustic_scale, tally, references=True)
        tally.used += [key for key, _, _ in held_out]
        tally.finish()
    base, rng = read_lm(lm, warn=warn), np.random.default_rng(seed)
    if base._start < 0:
        raise InputError(f"{lm}: it lacks {START}")
    numbers = {word: n for word, n in base._listed.items() if word != base.unknown}
    numbers[START], unknown = base._start, len(base._words)
    table = _pooled([confusions] if isinstance(confusions, str) else confusions)
    with blame(lm):
        channel = Channel(table, numbers, rivals)
    del table
    with WordSpool(numbers, unknown) as spool:
        spool.add(text)
        if spool.num_unknown >= spool.num_words / 2:
            raise InputError(
                f"{text}: {lm} lacks {spool.num_unknown} of its {spool.num_words} words; is it "
                "empty, or do the two differ in case?"
            )
        counted = count_ngrams(spool.chunks(rng), order, numbers[START], unknown)
        ngrams = TextNgrams(counted, base, min_count)
        size = sum(len(each.keys) for each in counted)
        log(f"{spool.num_words} words, of which {spool.num_unknown} are unknown; {size} n-grams")
        simulator = Simulator(channel, base, ngrams)
        online = OnlineLearner(learner, ngrams.widths(sigma))
        for epoch in range(1, epochs + 1):
            totals = np.zeros(3)
            for words in _batches(spool.chunks(rng), numbers[START]):
                if len(lists := simulator.lists(words, rng)):
                    totals += len(lists), *online.learn(lists)
            if not (count := totals[0]):
                raise InputError(f"{text}: it has none of the phrases that are confused")
            log(
                f"epoch {epoch}: {count:.0f} lists; {learner} loss {totals[2] / count:.4f} each, "
                f"against the first pass's {totals[1] / count:.4f}"
            )
    weights = dict(ngrams.weighted(online.weights))
    weights["length", "words"] = float(online.weights[1])
    model = LinearModel(FeatureSet(order), weights, acoustic_scale)
    if held_out:
        return _balanced(model, weights, held_out)
    weights[FIRST_PASS] = 1.0
    return model
