"""A token n-gram under CTC's topology, as the denominator of lattice-free MMI."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dtlib.ctc.tokens import Tokens
from dtlib.errors import InputError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.search.decoder import Graph
from dtlib.search.fst import Fst
from dtlib.types import Ints

__all__ = ["TokenNgram"]

_History: TypeAlias = tuple[int, ...]
_Arc: TypeAlias = tuple[Hashable, int, float, Hashable]  # source, transition-id, weight, target


@cache
def _transitions(num_tokens: int) -> TransitionModel:
    return Tokens([f"<{number}>" for number in range(num_tokens)], 0).transitions


def _checked(tokens: Any, num_tokens: int, blank: int) -> Ints:
    """A target, from a list, an array or a tensor."""
    target = np.asarray(tokens.tolist() if hasattr(tokens, "tolist") else tokens)
    if target.ndim != 1 or target.dtype.kind not in "iuf":
        raise InputError("expected a sequence of tokens' numbers")
    wrong = (target < 0) | (target >= num_tokens) | (target == blank) | (target != target.round())
    if wrong.any():
        raise InputError(
            f"found the token {target[wrong][0]}, but a target's are from 0 to {num_tokens - 1}, "
            f"without the blank, {blank}"
        )
    return target.astype(np.int32)


class TokenNgram:
    """An n-gram model of `sequences` of token numbers, such as the training targets.

    It is interpolated as Witten and Bell do, down to equal chances, so no target is impossible.
    A path that backs off forgets what it did not use, and a sequence has the sum of its paths. Up
    to order 2 that is just the interpolated model. Its graph has about an arc for each n-gram seen.
    """

    def __init__(
        self, sequences: Iterable[ArrayLike], num_tokens: int, order: int = 2, blank: int = 0
    ) -> None:
        if order < 1:
            raise InputError(f"the order must be 1 or more, not {order}")
        if num_tokens < 2 or not 0 <= blank < num_tokens:
            raise InputError(f"expected a blank and another token, not {blank} of {num_tokens}")
        self.num_tokens, self.order, self.blank = num_tokens, order, blank
        counts: dict[_History, Counter[int]] = defaultdict(Counter)
        for number, sequence in enumerate(sequences):
            with blame(f"sequence {number}"):
                # The blank, which no sequence has, stands for its start and its end.
                padded = (blank, *_checked(sequence, num_tokens, blank).tolist(), blank)
            for place in range(1, len(padded)):
                for first in range(max(place - order + 1, 0), place + 1):
                    counts[padded[first:place]][padded[place]] += 1
        # Even a unigram remembers the last token, which CTC cannot repeat without a blank.
        histories = [(), *((token,) for token in range(num_tokens)), *counts]
        self._own: dict[_History, dict[int, float]] = {}
        self._back_off: dict[_History, float] = {}
        for history in histories:
            seen = counts[history]
            total = seen.total() + len(seen)
            self._own[history] = {token: count / total for token, count in seen.items()}
            self._back_off[history] = len(seen) / total if seen else 1.0
        least = self._back_off[()] / num_tokens
        self._own[()] = {token: self._own[()].get(token, 0) + least for token in range(num_tokens)}

    def _after(self, history: _History, token: int) -> _History:
        history = (*history, token)
        while history not in self._own:
            history = history[1:]
        return history

    def _ways(self, history: _History, token: int) -> Iterator[tuple[float, _History]]:
        """The chance of the token at each stage of backing off, and the history that it leaves."""
        weight = 1.0
        for first in range(len(history) + 1):
            used = history[first:]
            if token in self._own[used]:
                yield weight * self._own[used][token], self._after(used, token)
            weight *= self._back_off[used]

    def score(self, tokens: ArrayLike) -> float:
        """The log probability of a whole sequence."""
        shares: dict[_History, float] = {(self.blank,): 1.0}
        score = 0.0
        for token in [*_checked(tokens, self.num_tokens, self.blank).tolist(), self.blank]:
            reached: dict[_History, float] = defaultdict(float)
            for history, share in shares.items():
                for chance, after in self._ways(history, token):
                    reached[after] += share * chance
            total = sum(reached.values())
            shares = {history: chance / total for history, chance in reached.items()}
            score += math.log(total)
        return score

    def _arcs(self) -> Iterator[_Arc]:
        """A history has a state in its last token, one in blanks, and one that chooses another.

        From the unigrams, any other token is one below or one above. Two chains of states share
        those choices, so that the arcs do not grow with the square of the tokens.
        """
        blank = self.blank
        for history, own in self._own.items():
            if not history:
                continue
            last, held, rest, other = history[-1], *((s, history) for s in ("in", "rest", "other"))
            yield rest, 2 * blank + 1, 1, rest
            yield rest, 0, 1, other
            if last != blank:
                yield held, 2 * last + 1, 1, held
                yield held, 2 * blank + 2, 1, rest
                yield held, 0, 1, other
                for chance, after in self._ways(history, last):
                    yield rest, 2 * last + 2, chance, ("in", after)
            for token in own.keys() - {last, blank}:
                yield other, 2 * token + 2, own[token], ("in", self._after(history, token))
            shorter = [("other", history[1:])] if history[1:] else [(-1, last - 1), (1, last + 1)]
            yield from ((other, 0, self._back_off[history], state) for state in shorter)
        for token, chance in self._own[()].items():
            for way in -1, 1:
                yield (way, token), 0, 1, (way, token + way)
                if token != blank:
                    yield (way, token), 2 * token + 2, chance, ("in", (token,))

    @cached_property
    def graph(self) -> Graph:
        """Every CTC path, at the cost of its tokens. Token t is the output t + 1."""
        numbers: dict[Hashable, int] = {("rest", (self.blank,)): 0}
        sources, ids, weights, targets = zip(*self._arcs(), strict=True)
        source, target = (
            [numbers.setdefault(state, len(numbers)) for state in states]
            for states in (sources, targets)
        )
        finals = np.full(len(numbers), np.inf)
        for history in self._own:
            cost = -math.log(sum(chance for chance, _ in self._ways(history, self.blank)))
            states = ("in", history), ("rest", history)
            finals[[numbers[state] for state in states if state in numbers]] = cost
        inputs = np.array(ids)
        outputs = np.where((inputs % 2 == 0) & (inputs != 2 * self.blank + 2), inputs // 2, 0)
        fst = Fst.from_arcs(0, finals, source, inputs, outputs, -np.log(weights), target)
        return Graph(fst, _transitions(self.num_tokens))
