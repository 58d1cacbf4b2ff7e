"""Kaldi's GMM statistics, as `gmm-acc-stats` writes them."""

from collections.abc import Iterable
from functools import partial
from itertools import chain

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.gmm._narrow import blocks
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import GmmStats, ModelStats
from dtlib.io._records import integer, matrix, read_records, vector, write_records
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.jobs import Job
from dtlib.io.matrices import MATRIX, VECTOR, Array
from dtlib.io.models import MAX_PDFS
from dtlib.io.parts import Stamp, checksum_of_all, read_sum, write_part
from dtlib.io.streams import Name
from dtlib.types import Floats

__all__ = ["MODEL_DERIVATIVE", "MODEL_STATS", "read_summed_stats", "write_job_stats"]

_FLAG_BITS = {"m": 1, "v": 2, "w": 4, "t": 8}

_Pdfs = tuple[int, Array, Array, Array]  # flags, counts, sums and sums of squares


def _frame(dim: int, flags: int, size: int) -> tuple[bytes, ...]:
    sizes = b"<GMMACCS> <VECSIZE> %b<NUMCOMPONENTS> %b" % (integer(dim), integer(size))
    return (
        b"%b<FLAGS> \xfe%b<OCCUPANCY> %b" % (sizes, flags.to_bytes(2, "little"), vector(size)),
        b"<MEANACCS> " + matrix(size, dim),
        b"<DIAGVARACCS> " + matrix(size, dim),
        b"</GMMACCS> ",
    )


def _read_usual_pdfs(reader: Reader, most: int) -> tuple[list[int], list[_Pdfs]]:
    """The sizes of the first pdfs that are in the usual binary form, and all of those as one."""
    start = reader.peek(len(_frame(0, 0, 0)[0]))
    dim = int.from_bytes(start.partition(b"<VECSIZE> ")[2][1:4], "little")
    flags = int.from_bytes(start.partition(b"<FLAGS> ")[2][1:3], "little")
    sizes, (count, *sums) = read_records(reader, most, partial(_frame, dim, flags), (1, dim, dim))
    return sizes, [(flags, count[:, 0], sums[0], sums[1])] if sizes else []


def _read_pdf(reader: Reader) -> _Pdfs:
    reader.expect(b"<GMMACCS>")
    reader.expect(b"<VECSIZE>")
    dim = reader.count("dimensions")
    reader.expect(b"<NUMCOMPONENTS>")
    size = reader.count("Gaussians")
    reader.expect(b"<FLAGS>")
    flags = reader.integer()
    reader.expect(b"<OCCUPANCY>")
    count = VECTOR.read(reader)
    reader.expect(b"<MEANACCS>")
    total = MATRIX.read(reader)
    reader.expect(b"<DIAGVARACCS>")
    squares = MATRIX.read(reader)
    reader.expect(b"</GMMACCS>")
    if len(count) != size or any(m.size and m.shape != (size, dim) for m in (total, squares)):
        raise InputError("the statistics of a pdf differ from their header in size")
    if total.size and squares.size:
        return flags, count, total, squares
    reader.check_count(size * dim, "values", 1 << 24)
    zeros = np.zeros((size, dim), np.float32)  # sums that the flags left out
    return flags, count, total if total.size else zeros, zeros


def _read_stats(reader: Reader) -> ModelStats:
    if reader.peek(17).lstrip().startswith(b"<Trans"):
        raise InputError("expected statistics but found a model")
    return _read_gaussians(reader, VECTOR.read(reader).astype(np.float64))


def _read_gaussians(reader: Reader, transitions: Floats | None = None) -> ModelStats:
    reader.expect(b"<NUMPDFS>")
    sizes, pdfs = _read_usual_pdfs(reader, num_pdfs := reader.count("pdfs", MAX_PDFS))
    while len(sizes) < num_pdfs:
        pdfs.append(_read_pdf(reader))
        sizes.append(len(pdfs[-1][1]))
    if len({(flags, total.shape[1]) for flags, _, total, _ in pdfs}) != 1:
        raise InputError("the statistics have no pdfs, or pdfs that differ in dimension or flags")
    reader.expect(b"<total_like>")
    log_likelihood = reader.real()
    reader.expect(b"<total_frames>")
    frames = reader.real()
    flags, *parts = zip(*pdfs, strict=True)
    count, first, second = (np.concatenate(part) if len(part) > 1 else part[0] for part in parts)
    if not np.isfinite(
        [(a.min(initial=0), a.max(initial=0)) for a in (count, first, second)]
    ).all():
        raise InputError("the statistics hold NaN or infinite values")
    if first.dtype == second.dtype == np.float32:
        sums = GmmStats._of_narrow((first, second), count=count.astype(np.float64))
    else:
        sums = GmmStats(count.astype(np.float64), *GmmStats._widened(first, second))
    offsets = np.cumsum([0, *sizes], dtype=np.int32)
    letters = "".join(letter for letter, bit in _FLAG_BITS.items() if flags[0] & bit)
    transitions = np.zeros(1) if transitions is None else transitions
    return ModelStats(offsets, sums, transitions, log_likelihood, frames, letters)


def _write_stats(writer: Writer, stats: ModelStats) -> None:
    VECTOR.write(writer, stats.transitions)
    _write_gaussians(writer, stats)


def _write_gaussians(writer: Writer, stats: ModelStats) -> None:
    gmm, flags = stats.gaussians, sum(_FLAG_BITS[letter] for letter in stats.flags)
    writer.token(b"<NUMPDFS>")
    writer.integer(len(stats.offsets) - 1)
    if writer.binary and {*"mv"} <= {*stats.flags} and np.diff(stats.offsets).all():
        frame, sums = partial(_frame, gmm._shape[1], flags), gmm._held
        write_records(writer, stats.offsets, frame, lambda r: [a[r] for a in (gmm.count, *sums)])
    else:
        _write_each_pdf(writer, stats, flags)
    writer.token(b"<total_like>")
    writer.real(stats.log_likelihood, double=True)
    writer.token(b"<total_frames>")
    writer.real(stats.frames, double=True)


def _write_each_pdf(writer: Writer, stats: ModelStats, flags: int) -> None:
    gmm = stats.gaussians
    for start, end in zip(stats.offsets[:-1].tolist(), stats.offsets[1:].tolist(), strict=True):
        writer.token(b"<GMMACCS>", b"<VECSIZE>")
        writer.integer(gmm.sum.shape[1])
        writer.token(b"<NUMCOMPONENTS>")
        writer.integer(end - start)
        writer.token(b"<FLAGS>")
        writer.unsigned(flags, 2)
        writer.token(b"<OCCUPANCY>")
        VECTOR.write(writer, gmm.count[start:end].astype(np.float32))
        writer.token(b"<MEANACCS>")
        MATRIX.write(
            writer, gmm.sum[start : end if "m" in stats.flags else start].astype(np.float32)
        )
        writer.token(b"<DIAGVARACCS>")
        MATRIX.write(
            writer, gmm.sum_sq[start : end if "v" in stats.flags else start].astype(np.float32)
        )
        writer.token(b"</GMMACCS>")


MODEL_STATS: Format[ModelStats] = Format("stats", _read_stats, _write_stats)
MODEL_DERIVATIVE: Format[ModelStats] = Format("derivative", _read_gaussians, _write_gaussians)
"""The same without transitions, as `gmm-get-stats-deriv` writes it."""


def read_summed_stats(names: Iterable[Name], model: GmmModel | None = None) -> ModelStats:
    """The sum of several files. They must be those of all the jobs, and of `model` if given."""
    names = list(names)
    total, stamp = read_sum(names, MODEL_STATS)
    with blame(names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"):
        if model is not None:
            total.check_fits(model)
        if stamp is not None:
            stamp.check(None if model is None else _checksum_of(model))
    return total


def write_job_stats(
    name: Name, stats: ModelStats, model: GmmModel, job: Job, binary: bool = True
) -> None:
    """Write what a job accumulated with `model`, stamped if there are other jobs."""
    stamp = Stamp.of(job, _checksum_of(model)) if job.count > 1 else None
    write_part(name, MODEL_STATS, stats, stamp, binary)


def _checksum_of(model: GmmModel) -> int:
    gmm = model.gmm
    matrices = (gmm._wide(rows)[n] for n in (0, 1) for rows in blocks(gmm.num_gaussians))
    return checksum_of_all(chain([gmm.weights], matrices))
