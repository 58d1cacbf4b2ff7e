"""Kaldi's GMM statistics, as `gmm-acc-stats` writes them."""

from collections.abc import Iterable

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import GmmStats, ModelStats
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.jobs import Job
from dtlib.io.matrices import MATRIX, VECTOR, Array
from dtlib.io.models import MAX_PDFS
from dtlib.io.parts import Stamp, checksum, read_sum, write_part
from dtlib.io.streams import Name
from dtlib.types import Floats

__all__ = ["MODEL_DERIVATIVE", "MODEL_STATS", "read_summed_stats", "write_job_stats"]

_FLAG_BITS = {"m": 1, "v": 2, "w": 4, "t": 8}


def _read_pdf(reader: Reader) -> tuple[int, Array, Array, Array]:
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
    pdfs = [_read_pdf(reader) for _ in range(reader.count("pdfs", MAX_PDFS))]
    if len({(flags, total.shape[1]) for flags, _, total, _ in pdfs}) != 1:
        raise InputError("the statistics have no pdfs, or pdfs that differ in dimension or flags")
    reader.expect(b"<total_like>")
    log_likelihood = reader.real()
    reader.expect(b"<total_frames>")
    frames = reader.real()
    flags, *parts = zip(*pdfs, strict=True)
    sums = [np.concatenate(part, dtype=np.float64) for part in parts]
    if not all(np.isfinite(part).all() for part in sums):
        raise InputError("the statistics hold NaN or infinite values")
    offsets = np.cumsum([0, *map(len, parts[0])], dtype=np.int32)
    letters = "".join(letter for letter, bit in _FLAG_BITS.items() if flags[0] & bit)
    transitions = np.zeros(1) if transitions is None else transitions
    return ModelStats(offsets, GmmStats(*sums), transitions, log_likelihood, frames, letters)


def _write_stats(writer: Writer, stats: ModelStats) -> None:
    VECTOR.write(writer, stats.transitions)
    _write_gaussians(writer, stats)


def _write_gaussians(writer: Writer, stats: ModelStats) -> None:
    gmm = stats.gaussians
    flags = sum(_FLAG_BITS[letter] for letter in stats.flags)
    writer.token(b"<NUMPDFS>")
    writer.integer(len(stats.offsets) - 1)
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
    writer.token(b"<total_like>")
    writer.real(stats.log_likelihood, double=True)
    writer.token(b"<total_frames>")
    writer.real(stats.frames, double=True)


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
    return checksum(model.gmm.weights, model.gmm.means, model.gmm.variances)
