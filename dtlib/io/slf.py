"""Word lattices in HTK's standard lattice format (SLF)."""

import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.io.htk import STRING, quote, unquote
from dtlib.io.streams import Input, Name
from dtlib.io.text import read_lines, write_lines
from dtlib.lattice.arrays import FINAL, Lattice

__all__ = ["NULL_WORDS", "read_slf", "write_slf"]

NULL_WORDS = frozenset(["!NULL", "!ENTER", "!EXIT", "!SENT_START", "!SENT_END", "<s>", "</s>"])
"""Labels that stand for no word."""

_Fields: TypeAlias = dict[str, str]
_FIELD = re.compile(rf"(\w+)=({STRING})\s*", re.ASCII)
_BINARY_FIELD = re.compile(rb"^[IJ]~", re.MULTILINE)
_NULL = "!NULL"
_LOG_ZERO = 1e10  # HTK's infinite cost
_SHORT_NAMES = {"NODES": "N", "LINKS": "L", "START": "S", "END": "E", "WORD": "W"}
_SHORT_NAMES |= {"acoustic": "a", "language": "l"}


def _parse_fields(line: str) -> _Fields:
    fields, position = {}, 0
    while position < len(line) and line[position] != "#" and line != ".":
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


def _refuse_binary(name: Name) -> None:
    if os.path.isfile(name):
        with blame(name), Input(name) as stream:
            if _BINARY_FIELD.search(stream.read()):
                raise InputError(
                    "this is SLF in HTK's binary form; have HTK write it as text, "
                    "by leaving B out of the option -q"
                )


def read_slf(name: Name, number_of: Callable[[str], int]) -> Lattice:
    """Words, from links or nodes, and unscaled scores. SLF has no transition-ids."""
    try:
        header, nodes, links = _read_sections(name)
    except InputError:
        _refuse_binary(name)
        raise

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
    """HTK keeps a link's word in the node that it enters, so all links into a node must agree.

    Where they do not, each word gets a node of its own, and a link without a word leads on.
    """
    spelled = iter(words)
    labels = [quote(next(spelled)) if word else _NULL for word in lattice.word.tolist()]
    entering: list[set[str]] = [set() for _ in range(lattice.num_states)]
    for target, label in zip(lattice.target.tolist(), labels, strict=True):
        entering[target].add(label)
    nodes: dict[tuple[int, str | None], int] = {}  # with None, the state's own node
    for state, found in enumerate(entering):
        for own in [*sorted(found - {_NULL}), None] if len(found) > 1 else [None]:
            nodes[state, own] = len(nodes)

    costs = (np.minimum(c, _LOG_ZERO).tolist() for c in (lattice.acoustic_cost, lattice.graph_cost))
    arcs = zip(lattice.source.tolist(), lattice.target.tolist(), labels, *costs, strict=True)
    links = [
        (nodes[source, None], nodes.get((target, label), nodes[target, None]), label, a, g)
        for source, target, label, a, g in arcs
    ]
    links += [(n, nodes[state, None], _NULL, 0, 0) for (state, own), n in nodes.items() if own]
    links.sort(key=lambda link: link[0])

    yield from ("VERSION=1.0", f"UTTERANCE={quote(key)}", f"N={len(nodes)} L={len(links)}")
    frames = lattice.state_frames.tolist()
    for (state, _), node in nodes.items():
        yield f"I={node} t={frames[state] * shift:.8g}" if lattice.num_frames > 0 else f"I={node}"
    for link, (source, target, label, acoustic, graph) in enumerate(links):
        yield f"J={link} S={source} E={target} W={label} a={0 - acoustic:.9g} l={0 - graph:.9g}"


def write_slf(
    name: Name, lattice: Lattice, key: str, words: Sequence[str], shift: float = 0.01
) -> None:
    """`words` spells the arcs that have a word, in order. Frames are `shift` seconds apart."""
    write_lines(name, _slf_lines(lattice, key, words, shift))
