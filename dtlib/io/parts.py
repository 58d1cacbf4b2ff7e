"""Statistics that are one job's part of a sum, and say so.

A stamp after the object, where Kaldi's programs do not look, names the model and the jobs that made
it. So no sum can lack a job, hold one twice, or mix iterations.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError, blame
from dtlib.io.encoding import Format, Reader, Writer, read_object, write_object
from dtlib.io.jobs import Job
from dtlib.io.streams import Name

__all__ = ["Stamp", "checksum", "read_sum", "write_part"]

_TOKEN = b"<DtlibJobs>"
_VERSION = 1


class _Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


_T = TypeVar("_T", bound=_Summable)


def checksum(*parameters: NDArray[Any]) -> int:
    """Of a model's arrays."""
    return checksum_of_all(parameters)


def checksum_of_all(parameters: Iterable[NDArray[Any]]) -> int:
    """The same however the arrays are cut into blocks of rows."""
    from isal import isal_zlib as zlib  # several times as fast

    value = 0
    for array in parameters:
        value = zlib.crc32(np.ascontiguousarray(array).data, value)
    return value >> 1  # Kaldi's integers are signed


@dataclass(frozen=True)
class Stamp:
    model: int  # its checksum
    count: int  # of all the jobs
    jobs: frozenset[int]

    @classmethod
    def of(cls, job: Job, model: int) -> Stamp | None:
        """Statistics of all the data need none."""
        return cls(model, job.count, frozenset([job.number])) if job.count > 1 else None

    def __add__(self, other: Stamp) -> Stamp:
        if other.model != self.model:
            raise InputError("they come from different models; is one from another iteration?")
        if other.count != self.count:
            raise InputError(f"they come from runs of {other.count} and of {self.count} jobs")
        if twice := self.jobs & other.jobs:
            raise InputError(f"job {min(twice)} would be counted twice")
        return replace(self, jobs=self.jobs | other.jobs)

    def check(self, model: int | None = None) -> None:
        """Refuse a sum that lacks a job, or that another model made."""
        if lacking := self.count - len(self.jobs):
            first = next(job for job in range(1, self.count + 1) if job not in self.jobs)
            more = f" and {lacking - 1} more" if lacking > 1 else ""
            raise InputError(f"the statistics lack job {first}{more} of {self.count}")
        if model not in (None, self.model):
            raise InputError("another model made the statistics; are they from another iteration?")


def _read_stamp(reader: Reader) -> Stamp | None:
    if not reader.peek(len(_TOKEN) + 4).lstrip().startswith(_TOKEN):
        return None
    reader.expect(_TOKEN)
    if (version := reader.integer()) != _VERSION:
        raise InputError(f"the list of jobs has version {version}, which needs a newer dtlib")
    stamp = Stamp(reader.integer(), reader.count("jobs"), frozenset(reader.integer_list().tolist()))
    if not all(1 <= job <= stamp.count for job in stamp.jobs):
        raise InputError("the list of jobs is damaged")
    return stamp


def _stamped(form: Format[_T]) -> Format[tuple[_T, Stamp | None]]:
    def write(writer: Writer, part: tuple[_T, Stamp | None]) -> None:
        value, stamp = part
        form.write(writer, value)
        if stamp is not None:
            writer.token(_TOKEN)
            for number in (_VERSION, stamp.model, stamp.count):
                writer.integer(number)
            writer.integer_list(sorted(stamp.jobs))

    return Format(form.name, lambda reader: (form.read(reader), _read_stamp(reader)), write)


def write_part(
    name: Name, form: Format[_T], value: _T, stamp: Stamp | None, binary: bool = True
) -> None:
    write_object(name, _stamped(form), (value, stamp), binary)


def read_sum(names: Iterable[Name], form: Format[_T]) -> tuple[_T, Stamp | None]:
    """The sum of several files, with two in memory at a time, and the sum of their stamps."""
    first, *rest = names
    total, stamp = read_object(first, _stamped(form))
    seen = {os.path.realpath(first)}
    for name in rest:
        value, other = read_object(name, _stamped(form))
        with blame(f"{name} cannot be added to {first}"):
            total += value
            if stamp is not None and other is not None:
                stamp += other
            elif stamp is not other:
                raise InputError("only one of them was made as one of several jobs")
            elif os.path.isfile(name) and os.path.realpath(name) in seen:
                raise InputError("it would be counted twice")
        seen.add(os.path.realpath(name))
    return total, stamp
