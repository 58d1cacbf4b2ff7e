"""HTK's feature files and master label files (MLF), and its way of quoting words."""

import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.io._htk_labels import FIELD, LabelLine, labels_at
from dtlib.io.matrices import Array
from dtlib.io.streams import Input, Name, Output
from dtlib.io.text import decode_text, is_word, read_lines, write_lines
from dtlib.types import Features

__all__ = [
    "STRING",
    "key_of",
    "parse_kind",
    "quote",
    "read_htk_features",
    "read_mlf",
    "unquote",
    "write_htk_features",
    "write_mlf",
]

STRING = r"""(?:"(?:\\.|[^"\\])*"(?!\S)|(?:\\.|\S)+)"""
"""A regular expression for one of HTK's strings, quoted or bare."""

_KINDS = {"LPC": 1, "LPREFC": 2, "LPCEPSTRA": 3, "LPDELCEP": 4, "MFCC": 6, "FBANK": 7}
_KINDS |= {"MELSPEC": 8, "USER": 9, "PLP": 11}
_QUALIFIERS = {letter: 64 << bit for bit, letter in enumerate("ENDACZK0VT")}
_COMPRESSED, _CHECKSUM, _QUANTISED = (_QUALIFIERS[letter] for letter in "CKV")
_HEADER = "iiHH"  # frames, the shift in 100 ns, bytes in a frame, kind
_SCALE_ROWS = 4  # a compressed file's scales and biases count as four frames


def parse_kind(text: str) -> int:
    """The code of a parameter kind, such as MFCC_0_D_A."""
    base, *letters = text.upper().split("_")
    if base not in _KINDS or not set(letters) <= _QUALIFIERS.keys() - set("KV"):
        raise InputError(f"'{text}' is not a kind such as USER or MFCC_0_C, without _K and _V")
    return _KINDS[base] + sum(_QUALIFIERS[letter] for letter in set(letters))


def _byte_order(data: bytes) -> str:
    """The order in which the header accounts for the file's size. HTK's default is big-endian."""
    if len(data) < 12:
        raise InputError("too short for an HTK feature file")
    claims = []
    for order in "><":
        rows, _, width, kind = struct.unpack_from(order + _HEADER, data)
        claims.append(12 + rows * width + 2 * bool(kind & _CHECKSUM))
        if claims[-1] == len(data) and rows >= 0 and width:
            return order
    raise InputError(
        f"truncated, or not an HTK feature file: it has {len(data)} bytes "
        f"but its header implies {claims[0]}"
    )


def read_htk_features(name: Name) -> Features:
    """The frames, with their columns as stored. A checksum (_K) is passed over."""
    with blame(name), Input(name) as stream:
        data = b"".join(iter(stream.read, b""))
        order = _byte_order(data)
        rows, _, width, kind = struct.unpack_from(order + _HEADER, data)
        if kind % 64 not in _KINDS.values() or kind & _QUANTISED:
            raise InputError(f"the parameter kind {kind} holds samples or codes, not features")
        dim, spare = divmod(width, 2 if kind & _COMPRESSED else 4)
        if spare or (kind & _COMPRESSED and rows < _SCALE_ROWS):
            raise InputError(f"{rows} frames of {width} bytes do not suit the kind {kind}")
    if not kind & _COMPRESSED:
        return np.frombuffer(data, order + "f4", rows * dim, 12).reshape(-1, dim).astype(np.float32)
    scale, bias = np.frombuffer(data, order + "f4", 2 * dim, 12).reshape(2, dim)
    codes = np.frombuffer(data, order + "i2", (rows - _SCALE_ROWS) * dim, 12 + 8 * dim)
    with np.errstate(all="ignore"):
        return np.asarray((codes.reshape(-1, dim) + bias) / scale, np.float32)


def write_htk_features(name: Name, features: Array, kind: int = 9, shift: float = 0.01) -> None:
    """Write frames that are `shift` seconds apart; compressed, if the kind has _C."""
    rows, dim = features.shape
    period = round(shift * 1e7)
    if not (features.size and dim < 1 << 13 and 0 < period < 1 << 31):
        raise InputError(f"HTK cannot hold {rows} frames of {dim} values, {shift:g} s apart")
    if kind & _COMPRESSED:
        low, high = features.min(axis=0).astype(float), features.max(axis=0).astype(float)
        scale = (2 * 32767 / np.where(high > low, high - low, 2 * 32767)).astype(">f4")
        bias = (scale * (high + low) / 2).astype(">f4")
        codes = np.rint(features.astype(float) * scale - bias).clip(-32767, 32767).astype(">i2")
        rows, width = rows + _SCALE_ROWS, 2 * dim
        body = scale.tobytes() + bias.tobytes() + codes.tobytes()
    else:
        width, body = 4 * dim, features.astype(">f4").tobytes()
    with Output(name) as output:
        output.write(struct.pack(">" + _HEADER, rows, period, width, kind) + body)


def quote(word: str) -> str:
    """Escape what HTK would take for a quotation or an escape."""
    return re.sub(r"""(\\|"|^')""", r"\\\1", word)


def unquote(text: str) -> str:
    """Undo quotation marks and escapes. HTK writes bytes beyond ASCII in octal."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        text = text[1:-1]
    if "\\" not in text:
        return text
    escape = re.compile(rb"\\(?:([0-3][0-7]{2})|(.))")
    return decode_text(escape.sub(lambda m: m[2] or bytes([int(m[1], 8)]), text.encode()))


def key_of(path: str) -> str:
    """HTK knows an utterance by its file's name, without the folder and the extension."""
    return PurePosixPath(path.removesuffix(".gz")).stem


def _label_lines(name: Name) -> dict[str, list[LabelLine]]:
    """The lines of each entry's first alternative."""
    entries: dict[str, list[LabelLine]] = {}
    lines = read_lines(name)
    if next(lines, (0, ""))[1] != "#!MLF!#":
        raise InputError(f"{name}: a master label file must start with #!MLF!#")
    key, is_first = None, True
    for number, line in lines:
        with blame(f"{name}: line {number}"):
            if key is None and line != "#!MLF!#":
                key, is_first = key_of(unquote(line)).lstrip("*"), True
                if not FIELD.fullmatch(line) or not is_word(key) or re.search(r"[*?]", key):
                    raise InputError(f'expected one file\'s name, as in "*/a.lab", found {line}')
                if key in entries:
                    raise InputError(f"key '{key}' appears twice")
                entries[key] = []
            elif line == ".":
                key = None
            elif line == "///":
                is_first = False
            elif re.fullmatch(r'".*\.(lab|rec)"', line):
                raise InputError(f"the entry '{key}' lacks its closing '.'")
            elif key is not None and is_first:
                entries[key].append(LabelLine(number, FIELD.findall(line)))
    if key is not None:
        raise InputError(f"{name}: truncated: the entry '{key}' lacks its closing '.'")
    return entries


def read_mlf(name: Name, level: int = 1) -> dict[str, list[str]]:
    """Each utterance's labels, without times or scores. Of alternatives, the first is kept."""
    entries = _label_lines(name)
    with blame(name):
        labels = labels_at(list(entries.values()), level)
        return {key: list(map(unquote, found)) for key, found in zip(entries, labels, strict=True)}


def _mlf_lines(transcripts: Mapping[str, Sequence[str]]) -> Iterator[str]:
    yield "#!MLF!#"
    for key, words in sorted(transcripts.items()):
        if re.search(r"[/*?]", key):
            raise InputError(f"key '{key}': an MLF cannot name a file with /, * or ?")
        yield f'"*/{quote(key)}.lab"'
        for word in words:  # bare, these would be a time or a separator
            yield f'"{quote(word)}"' if re.match(r"[-+\d./]", word) else quote(word)
        yield "."


def write_mlf(name: Name, transcripts: Mapping[str, Sequence[str]]) -> None:
    write_lines(name, _mlf_lines(transcripts))
