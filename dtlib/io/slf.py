"""Word lattices in HTK's standard lattice format (SLF)."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.io.htk import STRING, quote, unquote
from dtlib.io.streams import Name
from dtlib.io.text import read_lines, write_lines
from dtlib.lattice.arrays import FINAL, Lattice

__all__ = ["NULL_WORDS", "read_slf", "write_slf"]

NULL_WORDS = frozenset(["!NULL", "!ENTER", "!EXIT", "!SENT_START", "!SENT_END", "<s>", "</s>"])
"""Labels that stand for no word."""

_Fields: TypeAlias = dict[str, str]
_FIELD = re.compile(rf"(\w+)=({STRING})\s*")
_SHORT_NAMES = {"NODES": "N", "LINKS": "L", "START": "S", "END": "E", "WORD": "W"}
_SHORT_NAMES |= {"acoustic": "a", "language": "l"}


def _parse_fields(line: str) -> _Fields:
    fields, position = {}, 0
    while position < len(line) and line[position] != "#":
        match = _FIELD.match(line, position)
        if match is None:
            raise InputError(f"expected NAME=VALUE but found '{line[position:][:30]}'")
        fields[_SHORT_NAMES.get(match[1], match[1])] = unquote(match[2])
        position = match.end()
    return fields


def _index(fields: _Fields, name: str, limit: int = 1 << 30) -> int:
    text = fields.get(name, "")
    if not (re.fullmatch(r"[0-9]{1,10}", text) and int(text) < limit):
        raise InputError(f"expected {name}= with a number below {limit} but found '{text}'")
    return int(text)


def _real(fields: _Fields, name: str) -> float:
    try:
        if abs(value := float(fields[name])) < 1e30:
            return value
    except ValueError:
        pass
    raise InputError(f"{name}={fields[name]} is not a finite number")


def _cost(link: _Fields, name: str, base: float) -> float:
    """A score as a negated natural logarithm. Base 0 means that it is a plain probability."""
    if name not in link:
        return 0.0
    value = _real(link, name)
    if not base and value <= 0:
        raise InputError(f"{name}={link[name]} is not a probability, as base=0 promises")
    return -value * math.log(base) if base else -math.log(value)


def _read_sections(name: Name) -> tuple[_Fields, dict[int, str], list[tuple[int, _Fields]]]:
    """The header, each node's word, and each link with the number of its line."""
    header: _Fields = {}
    nodes, links = {}, []
    for number, line in read_lines(name):
        with blame(f"{name}: line {number}"):
            fields = _parse_fields(line)
            if "SUBLAT" in fields or {"I", "L"} <= fields.keys():
                raise InputError("sub-lattices are not supported")
            if "J" in fields:
                links.append((number, fields))
            elif "I" in fields:
                nodes[_index(fields, "I", _index(header, "N"))] = fields.get("W", "!NULL")
            else:
                header |= fields
    with blame(name):
        if (len(nodes), len(links)) != (_index(header, "N"), _index(header, "L")):
            raise InputError(
                f"truncated or malformed: N={header['N']} L={header['L']}, "
                f"but there are {len(nodes)} nodes and {len(links)} links"
            )
    return header, nodes, links


def read_slf(name: Name, number_of: Callable[[str], int]) -> Lattice:
    """Words, from links or nodes, and unscaled scores. SLF has no transition-ids."""
    header, nodes, links = _read_sections(name)

    def label(word: str) -> int:
        return 0 if word in NULL_WORDS else number_of(word)

    with blame(name):
        base = _real(header, "base") if "base" in header else math.e
        if base < 0 or base == 1:
            raise InputError(f"base={header['base']} is not the base of a logarithm")
        arcs = []
        for number, link in links:
            with blame(f"line {number}"):
                source, target = _index(link, "S", len(nodes)), _index(link, "E", len(nodes))
                word = label(link.get("W", nodes[target]))
                graph = _cost(link, "l", base) + _cost(link, "r", base)
                arcs.append((source, target, word, graph, _cost(link, "a", base)))
        if not arcs:
            return Lattice.from_arcs([], [], [], [], [], [0], [])
        sources, targets = {arc[0] for arc in arcs}, {arc[1] for arc in arcs}
        starts = {_index(header, "start", len(nodes))} if "start" in header else sources - targets
        ends = {_index(header, "end", len(nodes))} if "end" in header else targets - sources
        if not (starts and ends):
            raise InputError("the lattice has a cycle, and so no first or no last node")
        if len(starts) > 1:
            raise InputError(f"{len(starts)} nodes could be the first; name one with start=")
        start = starts.pop()
        if first_word := label(nodes[start]):
            arcs.append((len(nodes), start, first_word, 0.0, 0.0))
            start = len(nodes)
        arcs += [(end, FINAL, 0, 0.0, 0.0) for end in sorted(ends)]
        froms, tos, words, graphs, acoustics = zip(*arcs, strict=True)
        offsets = np.zeros(len(arcs) + 1, np.int32)
        return Lattice.from_arcs(froms, tos, words, graphs, acoustics, offsets, [], start)


def _slf_lines(lattice: Lattice, key: str, words: Sequence[str], shift: float) -> Iterator[str]:
    yield from ("VERSION=1.0", f"UTTERANCE={quote(key)}")
    yield f"N={lattice.num_states} L={lattice.num_arcs}"
    for state, frame in enumerate(lattice.state_frames.tolist()):
        yield f"I={state} t={frame * shift:.8g}" if lattice.num_frames > 0 else f"I={state}"
    spelled = iter(words)
    columns = lattice.source, lattice.target, lattice.word, lattice.acoustic_cost
    arcs = zip(*(column.tolist() for column in (*columns, lattice.graph_cost)), strict=True)
    for arc, (source, target, word, acoustic, graph) in enumerate(arcs):
        text = quote(next(spelled)) if word else "!NULL"
        yield f"J={arc} S={source} E={target} W={text} a={0 - acoustic:.9g} l={0 - graph:.9g}"


def write_slf(
    name: Name, lattice: Lattice, key: str, words: Sequence[str], shift: float = 0.01
) -> None:
    """`words` spells the arcs that have a word, in order. Frames are `shift` seconds apart."""
    write_lines(name, _slf_lines(lattice, key, words, shift))
