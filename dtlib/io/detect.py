"""Telling what kind of object a file or an archive holds."""

import re
from typing import Any

from dtlib.errors import InputError
from dtlib.io.acoustic_models import ANY_MODEL
from dtlib.io.encoding import Format, Reader, Writer, refuse_foreign_model
from dtlib.io.fmpe import UBM_OR_FMPE
from dtlib.io.lattices import FST_MAGIC, LATTICE
from dtlib.io.matrices import MATRIX, VECTOR
from dtlib.io.sequences import INTEGERS, POSTERIORS, TOKENS
from dtlib.io.stats import MODEL_DERIVATIVE, MODEL_STATS
from dtlib.io.streams import TruncatedError
from dtlib.io.trees import TREE

__all__ = ["FORMATS", "Detector"]

FORMATS: dict[str, Format[Any]] = {
    form.name: form
    for form in (
        MATRIX,
        VECTOR,
        INTEGERS,
        POSTERIORS,
        LATTICE,
        TOKENS,
        ANY_MODEL,
        TREE,
        MODEL_STATS,
        UBM_OR_FMPE,
    )
}

_LOOK_AHEAD = 1 << 20
_LEADING_TOKENS: dict[bytes, Format[Any]] = {
    b"<TransitionModel>": ANY_MODEL,
    b"ContextDependency": TREE,
    b"<NUMPDFS>": MODEL_DERIVATIVE,
    b"<DiagGMM>": UBM_OR_FMPE,
}
_TEXT_PATTERNS: list[tuple[bytes, Format[Any]]] = [
    (rb"\s*\[[^\]]*\]\s*<NUMPDFS>", MODEL_STATS),
    (rb"[ \t]*\[[^\]\n]*\][ \t]*\[", POSTERIORS),
    (rb"[ \t]*\[[ \t]*[^\]\s][^\]\n]*\]", VECTOR),
    (rb"\s*\[[-+.\deE\snaifNAIF;]*(\]|\Z)", MATRIX),
    (rb"[ \t\r]*\n(\d+[ \t]+\d+[ \t]+\d+|\d+[ \t]+\S+,\S+|[ \t\r]*\n)", LATTICE),
    (rb"[ \t]*-?\d[-\d \t]*\r?(\n|\Z)", INTEGERS),
]


def _detect_binary(reader: Reader) -> Format[Any]:
    start = reader.peek(8)
    if start[:1] == b"\4":
        # Both start with a length n. After n more integers, posteriors still have entries to come.
        end = 5 + 5 * reader.check_count(int.from_bytes(start[1:5], "little"), "entries")
        return POSTERIORS if reader.peek(end + 1)[end:] == b"\4" else INTEGERS
    if start[1:3] == b"V ":
        size = reader.check_count(int.from_bytes(start[4:], "little"), "values")
        end = 8 + size * (8 if start[:1] == b"D" else 4)
        return MODEL_STATS if reader.peek(end + 9)[end:] == b"<NUMPDFS>" else VECTOR
    if start[1:2] == b"M":
        return MATRIX
    if len(start) < 8:
        raise TruncatedError
    raise InputError(f"found an object of an unknown type: {repr(reader.peek(20))[1:]}")


def _detect(reader: Reader) -> Format[Any]:
    start = reader.peek(64).lstrip()
    refuse_foreign_model(start)
    if start[:1] == FST_MAGIC[:1] and FST_MAGIC.startswith(start[:4]):
        return LATTICE
    for token, form in _LEADING_TOKENS.items():
        if start.startswith(token):
            return form
    if reader.binary:
        return _detect_binary(reader)
    text = reader.peek(_LOOK_AHEAD)
    return next((form for pattern, form in _TEXT_PATTERNS if re.match(pattern, text)), TOKENS)


class Detector:
    """Its `format` reads objects of any type, and writes them as the type that it read last."""

    def __init__(self, stated: Format[Any] | None = None) -> None:
        self.found = stated
        self.format: Format[Any] = Format("object", self._read, self._write, marked=False)
        self._settled = stated is not None

    def _read(self, reader: Reader) -> Any:
        if self.found is None or not self._settled:
            self.found = _detect(reader)
            # An empty entry looks the same in several types, so the next one decides.
            empty = b"\4\0\0\0\0" if reader.binary else rb"[ \t\r]*(\[\s*\]|\n(?!\d+[ \t]))"
            self._settled = not re.match(empty, reader.peek(64))
        return self.found.read(reader)

    def _write(self, writer: Writer, value: Any) -> None:
        assert self.found is not None
        writer.raw(self.found.encode(value, writer.binary))
