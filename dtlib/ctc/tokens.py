"""A CTC model's outputs: which is the blank, what each writes, and where words end."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.hmm.topology import NO_PDF, HmmState, Topology
from dtlib.hmm.transitions import TransitionModel
from dtlib.types import Features, Ints

__all__ = ["Tokens"]

# In order of trust: a list with <blk> may have <pad> too.
_BLANKS = ("<blk>", "<blank>", "<ctc_blank>", "[blank]", "<b>", "<pad>", "[pad]", "<eps>", "ε")
_BLANKS_IF_FIRST = ("-", "_", "")
_DELIMITERS = ("|", " ", "<space>", "<SPACE>", "[SPACE]")
_SPECIAL = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|#[0-9]+")
_BYTE = re.compile(r"<0x([0-9A-F]{2})>")


class _Piece(NamedTuple):
    text: bytes = b""
    begins: bool = False  # a word ends before it
    ends: bool = False  # a word ends with it


_GAP = _Piece(begins=True)


def _spaced(text: bytes) -> _Piece:
    """A piece in which a leading space begins a word. No word has a space inside."""
    parts = text.split()
    if len(parts) != 1 or text[-1:].isspace():
        return _GAP if text.isspace() else _Piece()
    return _Piece(parts[0], begins=parts[0] != text)


def _sentencepiece(name: str) -> _Piece:
    return _spaced(name.replace("▁", " ").encode())


def _byte_level(name: str) -> _Piece:
    """GPT-2's alphabet has the bytes that do not print from U+0100 on."""
    hidden = [*range(33), *range(127, 161), 173]
    if max(map(ord, name), default=0) >= 256 + len(hidden):
        return _Piece()
    return _spaced(bytes(code if code < 256 else hidden[code - 256] for code in map(ord, name)))


def _wordpiece(name: str) -> _Piece:
    return _spaced((name[2:] if name.startswith("##") else f" {name}").encode())


def _ending(name: str, mark: str, mark_ends: bool) -> _Piece:
    text = _spaced(name.removesuffix(mark).encode()).text
    return _Piece(text, ends=name.endswith(mark) == mark_ends)


def _convention(names: Sequence[str], delimiter: str | None) -> Callable[[str], _Piece]:
    def has(pattern: str) -> bool:
        return any(map(re.compile(pattern).fullmatch, names))

    if not delimiter:
        if has("▁.*"):
            return _sentencepiece
        if has("Ġ.+"):  # alone, it is a Maltese letter
            return _byte_level
        if has("##[^#].*"):
            return _wordpiece
        if has(".+@@"):
            return lambda name: _ending(name, "@@", mark_ends=False)
        if has(".+</w>"):
            return lambda name: _ending(name, "</w>", mark_ends=True)
    return lambda name: _spaced(name.encode())


def _find_blank(names: Sequence[str]) -> int:
    folded = [name.lower() for name in names]
    for name in _BLANKS:
        if name in folded and (name != "ε" or folded[0] == name):
            return folded.index(name)
    if names[0] in _BLANKS_IF_FIRST:
        return 0
    raise InputError(
        "no token is called <blk>, <blank>, <pad> or the like; name the blank with --blank. If the "
        f"list leaves it out, and it is the model's last output, that is --blank={len(names)}"
    )


class Tokens:
    """The names of a model's outputs, in its order.

    `blank` is a name or a number; the number after the last adds a token. `delimiter` names the
    token between words, or is "" if a word may end anywhere, as in Chinese. By default both are
    told by their usual names, and word pieces by their marks. Other names in brackets, such as
    <unk>, write nothing and are never chosen.
    """

    def __init__(
        self, names: Iterable[str], blank: int | str | None = None, delimiter: str | None = None
    ) -> None:
        listed = list(names)
        if blank == len(listed):
            listed.append("<blank>")
        if len(listed) < 2:
            raise InputError("expected the blank and at least one other token")
        for role, name in ("blank", blank), ("delimiter", delimiter or None):
            if name is not None and name not in listed and name not in range(len(listed)):
                raise InputError(f"the {role} '{name}' is none of the {len(listed)} tokens")
        self.names = tuple(listed)
        self.delimiter = delimiter
        if isinstance(blank, str):
            blank = listed.index(blank)
        self.blank: int = _find_blank(listed) if blank is None else blank
        if delimiter and listed[self.blank] == delimiter:
            raise InputError(f"'{delimiter}' cannot be both the blank and the delimiter")

        piece_of = _convention(listed, delimiter)
        self._pieces = [
            _spaced(bytes.fromhex(byte[1]))
            if (byte := _BYTE.fullmatch(name))
            else _Piece()
            if number == self.blank or _SPECIAL.fullmatch(name)
            else piece_of(name)
            for number, name in enumerate(listed)
        ]
        gap = delimiter
        if not gap and not any(p.text and (p.begins or p.ends) for p in self._pieces):
            usual = (name for name in _DELIMITERS if name in listed and name != listed[self.blank])
            gap = next(usual, None)
        if gap:
            self._pieces[listed.index(gap)] = _GAP
        self._marks_words = delimiter != "" and any(p.begins or p.ends for p in self._pieces)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def transitions(self) -> TransitionModel:
        """Token t as phone t + 1 and pdf t, with one state.

        Its transition-id is 2t + 2 on its first frame, and 2t + 1 on the frames that repeat it.
        """
        hmm = HmmState(0, 0, ((0, 0.5), (1, 0.5))), HmmState(NO_PDF, NO_PDF, ())
        tokens = np.arange(len(self), dtype=np.int32)
        states = np.column_stack([tokens + 1, np.zeros_like(tokens), tokens, tokens])
        return TransitionModel(Topology(dict.fromkeys(range(1, len(self) + 1), hmm)), states)

    def greedy(self, log_probs: ArrayLike) -> list[str]:
        """The words of each frame's likeliest token. If no token marks words, each is one."""
        frames = self._checked(log_probs).argmax(axis=1)
        words = self._words_of(_alignment_of(frames), self._pieces)
        return [text.decode(errors="replace") for text, _, _ in words]

    def _said(self, alignment: Ints) -> list[tuple[int, int, int]]:
        """Each token but the blank, with its first frame and the frame after its last."""
        starts = np.flatnonzero(alignment % 2 == 0).tolist()
        tokens = (alignment[starts] // 2 - 1).tolist()
        runs = zip(tokens, starts, [*starts[1:], len(alignment)], strict=False)
        return [run for run in runs if run[0] != self.blank]

    def _words_of(self, alignment: Ints, pieces: Sequence[_Piece]) -> list[tuple[bytes, int, int]]:
        """The text and the frames of each word, as the tokens mark them."""
        words: list[tuple[bytes, int, int]] = []
        is_open = False
        for token, start, end in self._said(alignment):
            text, begins, ends = pieces[token]
            is_open &= self._marks_words and not begins
            if is_open and text:
                words[-1] = words[-1][0] + text, words[-1][1], end
            elif text:
                words.append((text, start, end))
            is_open = (is_open or bool(text)) and not ends
        return words

    @cached_property
    def _least_columns(self) -> int:
        """Lists often end with special tokens that the model does not have."""
        return 1 + max(n for n, piece in enumerate(self._pieces) if any(piece) or n == self.blank)

    def _checked(self, log_probs: Any) -> Features:
        """An array or a tensor as (frames, tokens) of single precision."""
        if hasattr(log_probs, "detach"):
            log_probs = log_probs.detach().float().cpu()
        matrix = np.asarray(log_probs, np.float32)
        if matrix.ndim == 3 and len(matrix) == 1:
            matrix = matrix[0]
        if matrix.ndim != 2:
            raise InputError(f"expected (frames, tokens) of one utterance but found {matrix.shape}")
        if not self._least_columns <= matrix.shape[1] <= len(self):
            hint = "; is it transposed?" if len(matrix) == len(self) else ""
            raise InputError(
                f"found {matrix.shape[1]} scores a frame, but there are {len(self)} tokens{hint}"
            )
        if not matrix.max(initial=0) < np.inf:
            raise UnusableUtteranceError("NaN or infinite log-probabilities")
        if len(matrix) and matrix.min() >= 0 and np.allclose(matrix.sum(axis=1), 1, atol=0.01):
            raise InputError("these are probabilities; take their logarithm")
        if lacking := len(self) - matrix.shape[1]:
            matrix = np.pad(matrix, ((0, 0), (0, lacking)), constant_values=-np.inf)
        return np.ascontiguousarray(matrix)


def _alignment_of(frames: Ints) -> Ints:
    """The transition-ids of a token for each frame."""
    ids: Ints = (2 * frames + 1 + (np.diff(frames, prepend=-1) != 0)).astype(np.int32)
    return ids
