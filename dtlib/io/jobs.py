"""Sharing a directory's work among parallel jobs."""

from __future__ import annotations

import os
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeVar

from dtlib.errors import InputError
from dtlib.io.encoding import Format
from dtlib.io.repeats import without_repeats
from dtlib.io.specifiers import ReadSpecifier, is_specifier
from dtlib.io.streams import hint_for
from dtlib.io.tables import KeyedTable, read_table
from dtlib.io.text import read_lines

__all__ = [
    "WHOLE",
    "Job",
    "archives_in",
    "divide_by_frames",
    "divide_by_speakers",
    "open_keyed",
    "read_share",
]

_T = TypeVar("_T")
JOB_FILE = "job"  # in a directory that holds one job's share: that job, as J/N


@dataclass(frozen=True)
class Job:
    """Job `number` of `count`, counted from 1."""

    number: int = 1
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> Job:
        match = re.fullmatch(r"(\d+)/(\d+)", text)
        if match is None or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"expected a job such as 2/8 but found '{text}'")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def owns(self, directory: str | Path) -> bool:
        """Whether a directory was split off for this job, so that all in it is the job's share."""
        mark = Path(directory, JOB_FILE)
        return mark.is_file() and [line for _, line in read_lines(mark)] == [str(self)]

    def utterances(self, speaker_of: Mapping[str, str], data: Path | None = None) -> list[str]:
        """This job's utterances, sorted. `data` is the directory that they are from."""
        if data is not None and self.owns(data):
            return sorted(speaker_of)
        return divide_by_speakers(speaker_of, self.count)[self.number - 1]

    def block_of(self, size: int) -> slice:
        return slice((self.number - 1) * size // self.count, self.number * size // self.count)


WHOLE = Job()


def _even_edges(sizes: list[int], parts: int) -> list[int]:
    """Cut into runs of equally many items, then shift each cut while that evens its two sides."""
    edges = [-(-part * len(sizes) // parts) for part in range(parts + 1)]

    def imbalance(cut: int, edge: int) -> int:
        return abs(sum(sizes[edges[cut - 1] : edge]) - sum(sizes[edge : edges[cut + 1]]))

    before = None
    while edges != before:
        before = list(edges)
        for part in range(parts):
            for cut, shift in ((part + 1, -1), (part, 1)):  # give up the last item, then the first
                movable = 0 < cut < parts and edges[part] < edges[part + 1]
                if movable and imbalance(cut, edges[cut] + shift) < imbalance(cut, edges[cut]):
                    edges[cut] += shift
    return edges


def divide_by_speakers(speaker_of: Mapping[str, str], count: int) -> list[list[str]]:
    """Sorted keys of whole speakers, dealt as Kaldi deals them.

    Kaldi's steps expect `ali.3.gz` to hold the third part of their own split, so any other split
    would keep them from reading our directories.
    """
    keys = sorted(speaker_of)
    sizes = Counter(speaker_of[key] for key in keys)
    if len(sizes) < count:
        return [keys[Job(number + 1, count).block_of(len(keys))] for number in range(count)]
    edges = _even_edges(list(sizes.values()), count)
    part_of = {speaker: bisect_right(edges, place) - 1 for place, speaker in enumerate(sizes)}
    shares: list[list[str]] = [[] for _ in range(count)]
    for key in keys:
        shares[part_of[speaker_of[key]]].append(key)
    return shares


def divide_by_frames(frames: Mapping[str, int], count: int) -> list[list[str]]:
    """Runs of the sorted keys. Each is within one utterance of an equal share of the frames."""
    shares: list[list[str]] = [[] for _ in range(count)]
    total, before = sum(frames.values()), 0
    for key in sorted(frames):
        # An utterance goes where its middle falls.
        shares[(2 * before + frames[key]) * count // (2 * total + 1)].append(key)
        before += frames[key]
    return shares


def archives_in(directory: str | Path, stem: str, suffix: str = ".gz") -> tuple[Path, ...]:
    """The archives `stem.1.gz`, `stem.2.gz`, ... of an experiment directory."""
    directory = Path(directory)
    if not directory.is_dir():
        hint = "" if directory.exists() else hint_for(directory)
        hint = hint or f"; to read an archive, write 'ark:{directory}'"
        raise InputError(f"{directory}: not a directory{hint}")
    pattern = re.compile(rf"{re.escape(stem)}\.(\d+){re.escape(suffix)}")
    count = max((int(m[1]) for m in map(pattern.fullmatch, os.listdir(directory)) if m), default=1)
    if (directory / "num_jobs").exists():
        stated = "".join(line for _, line in read_lines(directory / "num_jobs"))
        if not re.fullmatch(r"[1-9]\d{0,5}", stated):
            raise InputError(f"{directory / 'num_jobs'}: expected a number but found '{stated}'")
        count = int(stated)
    paths = tuple(directory / f"{stem}.{number}{suffix}" for number in range(1, count + 1))
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file")
    return paths


def read_share(
    source: str, stem: str, form: Format[_T], job: Job = WHOLE
) -> Iterator[tuple[str, _T]]:
    """A job's share of a table: an rspecifier, or a directory of `stem.*.gz`.

    Of a key that comes twice, the first entry stands.
    """

    def read(table: str | ReadSpecifier) -> Iterator[tuple[str, _T]]:
        return without_repeats(read_table(table, form), source)

    if is_specifier(source):
        return islice(read(source), job.number - 1, None, job.count)
    paths = archives_in(source, stem)
    if job.owns(source):
        job = WHOLE
    if job.count <= len(paths):
        return read(ReadSpecifier(paths[job.block_of(len(paths))]))
    # More jobs than archives: those that share an archive take its entries in turn.
    archive_of = [index * len(paths) // job.count for index in range(job.count)]
    mine = archive_of[job.number - 1]
    entries = read(ReadSpecifier((paths[mine],)))
    return islice(entries, job.number - 1 - archive_of.index(mine), None, archive_of.count(mine))


def open_keyed(source: str, stem: str, form: Format[_T], job: Job = WHOLE) -> KeyedTable[_T]:
    """A whole table for look-up. Reading starts where the job's share is likely to be."""
    if is_specifier(source):
        return KeyedTable(source, form)
    paths = archives_in(source, stem)
    first = job.block_of(len(paths)).start
    return KeyedTable(ReadSpecifier(paths[first:] + paths[:first]), form)
