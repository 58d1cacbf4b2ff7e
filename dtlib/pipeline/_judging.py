"""The tally of a judge, which keeps each utterance's errors for paired comparisons."""

from collections.abc import Callable, Sequence
from typing import Any

from dtlib.io.lang import Vocabulary
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.tuning import _recommended
from dtlib.training.judge import _sharpness_for, judge_at_weights, judge_lattice, weights_around
from dtlib.types import Ints

__all__: list[str] = []


def judgement(
    lattice: Lattice,
    said: Sequence[str],
    spell: Callable[[Ints], Sequence[str]],
    lm_weights: Sequence[float],
    word_penalty: float = 0.0,
    sharpness: float = 1.0,
) -> dict[str, Any]:
    """An utterance's entry in a summary: its errors and expected errors at each LM weight."""
    if len(lm_weights) > 1:
        found = judge_at_weights(lattice, said, spell, lm_weights, word_penalty, sharpness)
        expected, errors = found[0].round(4).tolist(), found[1].tolist()
    else:
        expected, errors = ([n] for n in judge_lattice(lattice, said, spell, 1 / lm_weights[0]))
    return {"words": len(said), "errors": errors, "expected": expected}


class Judgements(Tally):
    def __init__(self, empty: Tally, lm_weight: float, tuned_on: str | None, words: int) -> None:
        super().__init__(empty.source, partial=empty._partial)
        self._weights, self._penalty, self._sharpness = [lm_weight], 0.0, _sharpness_for(words)
        if tuned_on is not None:
            lm_weight, self._penalty = _recommended(tuned_on)
            self._weights = weights_around(lm_weight)
        self._by_utterance: dict[str, object] = {}

    def judge(self, key: str, lattice: Lattice, said: Sequence[str], words: Vocabulary) -> None:
        how = self._weights, self._penalty, self._sharpness
        row = self._by_utterance[key] = judgement(lattice, said, words.spell, *how)
        errors, expected = (row[name][len(self._weights) // 2] for name in ("errors", "expected"))
        self.add({"words": len(said), "errors": errors, "expected_errors": expected})

    def as_dict(self) -> dict[str, object]:
        return super().as_dict() | {"lm_weights": self._weights, "by_utterance": self._by_utterance}
