"""A linear model over the features of a hypothesis."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from dtlib.dlm.features import FIRST_PASS, Feature, FeatureSet, Vector
from dtlib.dlm.hypotheses import Hypothesis, NbestList, Words
from dtlib.dlm.other_models import ScoreSource

__all__ = ["LinearModel"]


@dataclass(frozen=True)
class LinearModel:
    features: FeatureSet
    weights: Mapping[Feature, float]
    acoustic_scale: float = 0.1  # at which two costs make a first-pass score
    sources: Mapping[str, ScoreSource] = field(default_factory=dict)  # of some features.scores

    @property
    def first_pass_weight(self) -> float:
        return self.weights.get(FIRST_PASS, 0.0)

    def score(self, hypothesis: Hypothesis, topics: Words = ()) -> float:
        return self.dot(self.features.vector(hypothesis, topics))

    def best(self, nbest: NbestList) -> Hypothesis:
        """The hypothesis with the highest score. The first pass settles ties."""
        scores = [self.dot(vector) for vector in self.features.differences(nbest)]
        return nbest.hypotheses[scores.index(max(scores))]

    def shortlist(self, nbest: NbestList, beam: float) -> NbestList:
        """Given estimates of some scores: those within `beam` standard errors of the best."""
        scores = [self.dot(vector) for vector in self.features.differences(nbest)]
        doubts = (self.weights.get(("score", k), 0.0) * v.spread for k, v in self.sources.items())
        least = max(scores) - beam * sum(map(abs, doubts))
        kept = (h for h, score in zip(nbest.hypotheses, scores, strict=True) if score >= least)
        return replace(nbest, hypotheses=tuple(kept))

    def dot(self, vector: Vector) -> float:
        return sum(self.weights.get(feature, 0.0) * value for feature, value in vector.items())
