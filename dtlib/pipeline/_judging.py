"""The tally of a judge, which keeps each utterance's errors for paired comparisons."""

from collections.abc import Sequence

from dtlib.io.lang import Vocabulary
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.tuning import _recommended
from dtlib.training.judge import _sharpness_for, judge_at_weights, judge_lattice, weights_around

__all__: list[str] = []


class Judgements(Tally):
    def __init__(self, empty: Tally, lm_weight: float, tuned_on: str | None, words: int) -> None:
        super().__init__(empty.source, partial=empty._partial)
        self._weights, self._penalty, self._sharpness = [lm_weight], 0.0, _sharpness_for(words)
        if tuned_on is not None:
            lm_weight, self._penalty = _recommended(tuned_on)
            self._weights = weights_around(lm_weight)
        self._by_utterance: dict[str, object] = {}

    def judge(self, key: str, lattice: Lattice, said: Sequence[str], words: Vocabulary) -> None:
        if len(self._weights) > 1:
            how = self._weights, self._penalty, self._sharpness
            found = judge_at_weights(lattice, said, words.spell, *how)
            expected, errors = found[0].round(4).tolist(), found[1].tolist()
        else:
            expected, errors = ([n] for n in judge_lattice(lattice, said, words.spell, self._scale))
        self._by_utterance[key] = {"words": len(said), "errors": errors, "expected": expected}
        middle = len(errors) // 2
        self.add(
            {"words": len(said), "errors": errors[middle], "expected_errors": expected[middle]}
        )

    @property
    def _scale(self) -> float:
        return 1 / self._weights[0]

    def as_dict(self) -> dict[str, object]:
        return super().as_dict() | {"lm_weights": self._weights, "by_utterance": self._by_utterance}
