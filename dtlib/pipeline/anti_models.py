"""Accumulating the statistics of anti-models."""

from pathlib import Path

from dtlib.criteria.base import Criterion
from dtlib.criteria.table import Choice
from dtlib.gmm.anti import AntiModel, negative_examples
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.io.anti_models import GMM_OR_ANTI_MODEL
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.corpus import Corpus, load
from dtlib.pipeline.examples import Examples
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.references import build_criterion, corpus_for
from dtlib.pipeline.stats import Statistics
from dtlib.posteriors import Posteriors

__all__: list[str] = []


def accumulate_anti(
    model: GmmModel | AntiModel | str | Path,
    corpus: Corpus,
    criterion: Choice | Criterion,
    *,
    confusions: str = "ml",
) -> Statistics:
    """Each pdf's own frames as `num`, and those that it wrongly attracts as `den`.

    The criterion sees the score that `confusions` names: "ml" or "combined".
    """
    check_choice("confusions", confusions, ("ml", "combined"))
    given, name = load(model, GMM_OR_ANTI_MODEL)
    loaded, corpus = AntiModel.of(given), corpus_for(criterion, corpus)
    transitions, negative = loaded.transitions, loaded.negative
    built = build_criterion(criterion, transitions, name, corpus)
    num, anti = ModelStats.zeros(negative), ModelStats.zeros(negative)
    with (
        Acoustics(loaded.ml if confusions == "ml" else loaded, name, corpus) as acoustics,
        Examples(transitions, acoustics, corpus) as examples,
    ):
        for _, features, example, outcome in examples.outcomes(built):
            assert features is not None
            wrong = negative_examples(outcome.denominator, example.alignment, transitions)
            num.accumulate(negative, features, Posteriors.of_alignment(example.alignment))
            anti.accumulate(negative, features, wrong)
    examples.tally.finish()
    return Statistics({"num": num, "den": anti}, examples.tally, negative, corpus.job)
