"""Choosing who judges: the units of a corpus, and which of them each pilot goes without."""

from collections.abc import Iterable, Mapping
from hashlib import sha256
from itertools import zip_longest
from typing import NamedTuple

__all__: list[str] = []

_FEW_UNITS, _FEW_WORDS = 6, 400  # fewer judges than either take turns with all the others
_MOST_SPEAKERS = 24  # within a limit on words, more would have too little speech to adapt to


class Units(NamedTuple):
    """What must stay on one side of a split: `owner` gives each utterance's unit."""

    kind: str  # speaker, recording or utterance
    owner: dict[str, str]
    speakers: int  # 0 if none is named

    @property
    def names(self) -> list[str]:
        return sorted(set(self.owner.values()))


def joined(owner: Mapping[str, str], original: Mapping[str, str]) -> dict[str, str]:
    """Owners that hold copies of one utterance become one, with the least of their names."""
    parent = {name: name for name in owner.values()}

    def root(name: str) -> str:
        while parent[name] != name:
            parent[name] = parent[parent[name]]
            name = parent[name]
        return name

    first: dict[str, str] = {}
    for key, name in owner.items():
        low, high = sorted((root(name), root(first.setdefault(original.get(key, key), name))))
        parent[high] = low
    return {key: root(name) for key, name in owner.items()}


def units_of(
    speaker: Mapping[str, str], recording: Mapping[str, str], original: Mapping[str, str]
) -> Units:
    """Speakers, if two are named; or else recordings, if there are two; or else utterances."""
    named = any(key != name for key, name in speaker.items())
    owner = joined(speaker, original)
    count = len(set(owner.values())) if named else 0
    if count > 1:
        return Units("speaker", owner, count)
    if any(recording.get(key, key) != key for key in speaker):
        owner = joined({key: recording.get(key, key) for key in speaker}, original)
        if len(set(owner.values())) > 1:
            return Units("recording", owner, count)
    return Units("utterance", joined({key: key for key in speaker}, original), count)


def shuffled(names: Iterable[str], seed: int) -> list[str]:
    """Ranking by a hash gives the same draw under every version of Python."""
    return sorted(names, key=lambda name: sha256(f"{seed} {name}".encode()).digest())


def drawn(names: Iterable[str], share: float, seed: int) -> list[str]:
    order = shuffled(names, seed)
    return order[: max(1, round(share * len(order)))]


def turns(
    units: Units, words: Mapping[str, int], share: float, seed: int, count: int | None = None
) -> list[list[str]]:
    """The units that judge each pilot: one drawn share or, in `count` folds, all of them once.

    By default they rotate if a share would be too few to judge by.
    """
    names = units.names
    chosen = drawn(names, share, seed)
    if count is None:
        judges = set(chosen)
        said = sum(words[key] for key, name in units.owner.items() if name in judges)
        enough = _FEW_UNITS <= len(chosen) < len(names) and said >= _FEW_WORDS
        count = 1 if enough else min(max(round(1 / share), 2), len(names), 10)
    if count == 1:
        return [chosen]
    # Speakers that sort together often are of one sex or place, so they are dealt out in turn.
    # Utterances are not, since their names often run through a list of prompts.
    order = names if units.kind == "speaker" else shuffled(names, seed)
    return [order[fold::count] for fold in range(count)]


def limited(units: Units, judges: list[str]) -> list[str]:
    return judges[:_MOST_SPEAKERS] if units.kind == "speaker" else judges


def sampled(owner: Mapping[str, str], words: Mapping[str, int], limit: int, seed: int) -> list[str]:
    """Utterances from each owner in turn, until they have `limit` words."""
    groups: dict[str, list[str]] = {}
    for key in shuffled(owner, seed):
        groups.setdefault(owner[key], []).append(key)
    taken = []
    for key in filter(None, (key for row in zip_longest(*groups.values()) for key in row)):
        if limit <= 0:
            break
        taken.append(key)
        limit -= words[key]
    return taken
