"""A linear model over the features of a hypothesis."""

from collections.abc import Mapping
from dataclasses import dataclass

from dtlib.dlm.features import FIRST_PASS, Feature, FeatureSet, Vector
from dtlib.dlm.hypotheses import Hypothesis, NbestList, Words

__all__ = ["LinearModel"]


@dataclass(frozen=True)
class LinearModel:
    features: FeatureSet
    weights: Mapping[Feature, float]
    acoustic_scale: float = 0.1  # at which two costs make a first-pass score

    @property
    def first_pass_weight(self) -> float:
        return self.weights.get(FIRST_PASS, 0.0)

    def score(self, hypothesis: Hypothesis, topics: Words = ()) -> float:
        return self.dot(self.features.vector(hypothesis, topics))

    def best(self, nbest: NbestList) -> Hypothesis:
        """The hypothesis with the highest score. The first pass settles ties."""
        scores = [self.dot(vector) for vector in self.features.differences(nbest)]
        return nbest.hypotheses[scores.index(max(scores))]

    def dot(self, vector: Vector) -> float:
        return sum(self.weights.get(feature, 0.0) * value for feature, value in vector.items())
