"""Scoring sentences with a causal neural language model, each shared prefix once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from dtlib.errors import InputError

__all__: list[str] = []

Tokens = tuple[int, ...]

_PROBE = [(0, 1, 2, 3, 4), (0, 1, 5), (0, 6, 2, 3), (0, 6, 7, 1, 1)]


@dataclass
class _Tree:
    """Token sequences as a prefix tree. A node comes after its parent."""

    tokens: list[int] = field(default_factory=list)
    parents: list[int] = field(default_factory=list)  # -1 for a root
    depths: list[int] = field(default_factory=list)
    paths: dict[Tokens, list[int]] = field(default_factory=dict)  # each sequence's nodes


def _trees(sequences: Sequence[Tokens], size: int) -> Iterator[_Tree]:
    """Trees of about `size` nodes. Sorted, a sequence shares most with the one before it."""
    tree = _Tree()
    last: Tokens = ()
    for sequence in sorted(set(sequences)):
        differ = (n for n, (a, b) in enumerate(zip(sequence, last, strict=False)) if a != b)
        shared = next(differ, len(last))
        # A new tree repeats the shared prefix, so a tree may overrun rather than end within one.
        if last and len(tree.tokens) + len(sequence) - shared > (size if shared < 4 else 2 * size):
            yield tree
            tree, shared = _Tree(), 0
        path = tree.paths[last][:shared] if shared else []
        for depth in range(shared, len(sequence)):
            tree.parents.append(path[-1] if path else -1)
            path.append(len(tree.tokens))
            tree.tokens.append(sequence[depth])
            tree.depths.append(depth)
        tree.paths[sequence], last = path, sequence
    if tree.tokens:
        yield tree


class CausalScorer:
    """The log probability of a sequence's tokens after its first, and then of any of `ends`.

    `network` is called as a causal model of the transformers library is.
    """

    def __init__(self, network: Any, ends: Sequence[int], batch: int = 256) -> None:
        self._network, self._ends, self._batch = network, list(ends), batch
        config = network.config.get_text_config()
        self._longest: int = getattr(config, "max_position_embeddings", None) or 1 << 30
        # A mask of ours would replace the one that limits attention to a window.
        windows = (getattr(config, name, None) for name in ("sliding_window", "window_size"))
        self._deepest: int = min([self._longest, *(n for n in windows if n)])
        self._require_causal()
        self.shares_prefixes = self._takes_trees()

    def _tensor(self, values: Any) -> torch.Tensor:
        return torch.as_tensor(values, device=self._network.device)

    def _logits(self, tokens: Any, **more: torch.Tensor) -> torch.Tensor:
        with torch.inference_mode():
            output = self._network(input_ids=self._tensor(tokens), use_cache=False, **more)
        logits: torch.Tensor = output.logits.float()
        return logits

    def _require_causal(self) -> None:
        one, other = self._logits([[0, 1, 2, 3], [0, 1, 4, 5]])[:, :2].log_softmax(-1)
        if not torch.allclose(one, other, atol=1e-4):
            raise InputError("not a causal language model: its predictions depend on later words")

    def _takes_trees(self) -> bool:
        """Recurrent models do not, nor those that take positions from the order of the tokens."""
        (tree,) = _trees(_PROBE, 100)
        try:
            found = self._in_tree(tree)
        except (RuntimeError, TypeError, ValueError, IndexError, AssertionError):
            return False
        return all(abs(found[key] - score) < 1e-3 for key, score in self._padded(_PROBE).items())

    def _in_tree(self, tree: _Tree) -> dict[Tokens, float]:
        """One pass, in which a node attends to its ancestors and has its depth as its position."""
        mask = np.full((len(tree.tokens),) * 2, np.finfo(np.float32).min)
        for node, parent in enumerate(tree.parents):
            if parent >= 0:
                mask[node] = mask[parent]
            mask[node, node] = 0
        (logits,) = self._logits(
            [tree.tokens],
            attention_mask=self._tensor(mask)[None, None],
            position_ids=self._tensor([tree.depths]),
        )
        norms = torch.cat([rows.logsumexp(-1) for rows in logits.split(4)])  # within the cache
        steps = (logits[tree.parents, tree.tokens] - norms[tree.parents]).double().cpu().numpy()
        ends = (logits[:, self._ends].logsumexp(-1) - norms).cpu().numpy()
        return {key: float(steps[p[1:]].sum() + ends[p[-1]]) for key, p in tree.paths.items()}

    def _padded(self, sequences: Sequence[Tokens]) -> dict[Tokens, float]:
        """Padding follows the tokens, where a causal model cannot see it."""
        width = max(map(len, sequences))
        rows = self._logits([[*tokens, *[0] * (width - len(tokens))] for tokens in sequences])
        return {
            tokens: self._total(logits[: len(tokens)], tokens[1:])
            for tokens, logits in zip(sequences, rows, strict=True)
        }

    def _total(self, logits: torch.Tensor, following: Tokens) -> float:
        """A row beyond the tokens that follow predicts the end."""
        scores = logits.log_softmax(-1)
        total = scores[list(range(len(following))), list(following)].double().sum()
        if len(scores) > len(following):
            total += scores[-1, self._ends].logsumexp(-1)
        return float(total)

    def _in_windows(self, tokens: Tokens) -> float:
        """For more tokens than the model has positions. Each sees at least half that many."""
        total, done = 0.0, 0
        while done < len(tokens):
            first = max(done - self._longest // 2, 0)
            (logits,) = self._logits([tokens[first : first + self._longest]])
            end = first + len(logits)
            total += self._total(logits[done - first :], tokens[done + 1 : end + 1])
            done = end
        return total

    def batches(self, sequences: Sequence[Tokens]) -> Iterator[dict[Tokens, float]]:
        """The scores of the distinct sequences, as they become known."""
        deepest = self._deepest if self.shares_prefixes else 0
        for tree in _trees([tokens for tokens in sequences if len(tokens) <= deepest], self._batch):
            yield self._in_tree(tree)
        rest = sorted({tokens for tokens in sequences if len(tokens) > deepest}, key=len)
        while rest:
            if len(rest[-1]) > self._longest:
                longest = rest.pop()
                yield {longest: self._in_windows(longest)}
            else:
                count = max(self._batch // len(rest[-1]), 1)
                yield self._padded(rest[-count:])
                del rest[-count:]
