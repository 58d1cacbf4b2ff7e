"""Per-utterance sequences: alignments and other integers, words, and posteriors."""

import re
from itertools import pairwise

import numpy as np

from dtlib.errors import InputError
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.text import decode_text, split_words
from dtlib.native._kernels import parse_integers, parse_reals
from dtlib.posteriors import Posteriors
from dtlib.types import Ints

__all__ = ["INTEGERS", "POSTERIORS", "TOKENS"]

_PAIR = np.dtype([("label_size", "i1"), ("label", "<i4"), ("weight_size", "i1"), ("weight", "<f4")])


def _binary_length(reader: Reader, wanted: str) -> int:
    start = reader.peek(2)
    if start and start[0] != 4:
        found = (
            "a vector" if start[1:] == b"V" else "a matrix" if start[1:] == b"M" else "other data"
        )
        raise InputError(f"expected {wanted} but found {found}")
    return reader.count("entries")


def _read_integers(reader: Reader) -> Ints:
    if not reader.binary:
        return parse_integers(reader.line().strip().strip(b"[]"))
    values = reader.integers(_binary_length(reader, "integers"))
    if reader.peek(1) == b"\4":
        raise InputError("expected integers but found posteriors")
    return values


def _write_integers(writer: Writer, values: Ints) -> None:
    if writer.binary:
        writer.integer(len(values))
    writer.integers(np.asarray(values))
    writer.newline()


def _read_tokens(reader: Reader) -> list[str]:
    line = reader.read_through(re.compile(b"\n"))
    return split_words(decode_text(reader.read_rest() if line is None else line))


def _write_tokens(writer: Writer, tokens: list[str]) -> None:
    writer.raw(" ".join(tokens).encode() + b"\n")


def _read_posteriors(reader: Reader) -> Posteriors:
    if reader.binary:
        frames = [
            bytes(reader.read(_PAIR.itemsize * reader.count("posteriors on a frame")))
            for _ in range(_binary_length(reader, "posteriors"))
        ]
        pairs = np.frombuffer(b"".join(frames), _PAIR)
        if (pairs["label_size"] != 4).any() or (pairs["weight_size"] != 4).any():
            raise InputError("expected posteriors: pairs of a 32-bit integer and a float")
        sizes = [len(frame) // _PAIR.itemsize for frame in frames]
        labels, weights = pairs["label"].copy(), pairs["weight"].astype(np.float64)
    else:
        *closed, rest = reader.line().split(b"]")
        fields = [frame.split() for frame in closed]
        if rest.strip() or any(frame[:1] != [b"["] or len(frame) % 2 == 0 for frame in fields):
            raise InputError("expected posteriors: [ label weight ... ] for each frame")
        sizes = [len(frame) // 2 for frame in fields]
        flat = [field for frame in fields for field in frame[1:]]
        labels = parse_integers(b" ".join(flat[::2]))
        weights = parse_reals(b" ".join(flat[1::2]))
    frame_of = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    return Posteriors(len(sizes), frame_of, labels, weights)


def _write_posteriors(writer: Writer, posteriors: Posteriors) -> None:
    pairs = np.empty(len(posteriors.labels), _PAIR)
    pairs["label_size"] = pairs["weight_size"] = 4
    pairs["label"], pairs["weight"] = posteriors.labels, posteriors.weights
    kept = pairs["weight"] != 0
    pairs = pairs[kept]
    starts = np.searchsorted(posteriors.frames[kept], np.arange(posteriors.num_frames + 1)).tolist()
    if writer.binary:
        writer.integer(posteriors.num_frames)
    for start, end in pairwise(starts):
        if writer.binary:
            writer.integer(end - start)
            writer.raw(pairs[start:end].tobytes())
        else:
            listed = (b"%d %.9g " % (pair[1], pair[3]) for pair in pairs[start:end].tolist())
            writer.raw(b"[ " + b"".join(listed) + b"] ")
    writer.newline()


INTEGERS: Format[Ints] = Format("integers", _read_integers, _write_integers)
TOKENS: Format[list[str]] = Format("text", _read_tokens, _write_tokens, marked=False)
POSTERIORS: Format[Posteriors] = Format("posteriors", _read_posteriors, _write_posteriors)
