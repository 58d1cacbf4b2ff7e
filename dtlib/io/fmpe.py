"""Kaldi's fMPE transforms and their statistics.

Kaldi's file has no place for a transform without offsets, or for how many Gaussians it selects.
Where those are not the usual ones they follow in a versioned trailer, which Kaldi does not read.
"""

from collections.abc import Iterable

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.fmmi.transform import Contexts, Fmpe
from dtlib.fmmi.update import FmpeStats
from dtlib.gmm.model import Gmm
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.jobs import Job
from dtlib.io.matrices import MATRIX
from dtlib.io.models import UBM
from dtlib.io.parts import Stamp, checksum, read_sum, write_part
from dtlib.io.streams import Name
from dtlib.native._kernels import parse_reals
from dtlib.types import Features

__all__ = ["FMPE", "FMPE_STATS", "UBM_OR_FMPE", "read_summed_fmpe_stats", "write_job_fmpe_stats"]

_VERSION = 1


def _read_single(reader: Reader) -> Features:
    return MATRIX.read(reader).astype(np.float32, copy=False)


def _read_triangle(reader: Reader, dim: int) -> Features:
    size = reader.check_count(dim * (dim + 1) // 2, "values")
    if reader.binary:
        dtype = "<f4" if reader.expect(b"FP", b"DP") == b"FP" else "<f8"
        rows = reader.count("rows")
        values = reader.array(reader.check_count(rows * (rows + 1) // 2, "values"), dtype)
    else:
        values = parse_reals(reader.bracketed())
    if len(values) != size:
        raise InputError(f"the triangular matrix has {len(values)} values instead of {size}")
    triangle = np.zeros((dim, dim), np.float32)
    triangle[np.tril_indices(dim)] = values
    return triangle


def _write_triangle(writer: Writer, triangle: Features) -> None:
    if writer.binary:
        writer.token(b"FP")
        writer.integer(len(triangle))
        writer.raw(triangle[np.tril_indices(len(triangle))].astype("<f4").tobytes())
    else:
        rows = (b"%.9g " * n % tuple(row[:n]) for n, row in enumerate(triangle.tolist(), 1))
        writer.raw(b"[\n" + b"\n".join(rows) + b"]\n")


def _read_fmpe(reader: Reader) -> Fmpe:
    found = _read_either(reader)
    if not isinstance(found, Fmpe):
        raise InputError("expected an fMPE transform but found only a UBM; see fmmi-init")
    return found


def _write_either(writer: Writer, value: Gmm | Fmpe) -> None:
    if isinstance(value, Fmpe):
        _write_fmpe(writer, value)
    else:
        UBM.write(writer, value)


def _read_either(reader: Reader) -> Gmm | Fmpe:
    ubm = UBM.read(reader)
    if reader.at_end():
        return ubm
    contexts = Contexts.parse(reader.token().decode(errors="replace"))
    scale, projection = reader.real(), _read_single(reader)
    colouring = _read_triangle(reader, ubm.dim)
    if reader.at_end():
        return Fmpe(ubm, contexts, projection, colouring, scale)
    reader.expect(b"<FmpeOptions>")
    if (version := reader.integer()) != _VERSION:
        raise InputError(f"version {version} needs a newer dtlib")
    offsets, num_selected = bool(reader.integer()), reader.count("selected Gaussians")
    reader.expect(b"</FmpeOptions>")
    if not offsets:
        projection = projection[ubm.dim :: ubm.dim + 1].copy()
    return Fmpe(ubm, contexts, projection, colouring, scale, offsets, num_selected)


def _write_fmpe(writer: Writer, fmpe: Fmpe) -> None:
    projection, dim = fmpe.projection, fmpe.ubm.dim
    if not fmpe.offsets:
        projection = np.zeros((len(projection) * (dim + 1), projection.shape[1]), np.float32)
        projection[dim :: dim + 1] = fmpe.projection
    UBM.write(writer, fmpe.ubm)
    writer.token(fmpe.contexts.text.encode())
    writer.real(fmpe.posterior_scale)
    MATRIX.write(writer, projection)
    _write_triangle(writer, fmpe.colouring)
    if (fmpe.offsets, fmpe.num_selected) != (Fmpe.offsets, Fmpe.num_selected):
        writer.token(b"<FmpeOptions>")
        for number in (_VERSION, int(fmpe.offsets), fmpe.num_selected):
            writer.integer(number)
        writer.token(b"</FmpeOptions>")
        writer.newline()


def _read_stats(reader: Reader) -> FmpeStats:
    sums, checks = _read_single(reader), _read_single(reader)
    if (
        len(checks) != 8
        or not sums.size
        or not checks.size
        or sums.shape[1] % (2 * checks.shape[1])
    ):
        raise InputError("not the statistics of an fMPE transform")
    if not 0 <= sums.min() <= sums.max() < np.inf:
        raise InputError("the statistics hold negative, NaN or infinite values")
    positive, negative = np.hsplit(sums, 2)
    return FmpeStats(positive - negative, positive + negative, checks)


def _write_stats(writer: Writer, stats: FmpeStats) -> None:
    sums = np.hstack([stats.gross + stats.net, stats.gross - stats.net])
    sums /= 2
    MATRIX.write(writer, np.maximum(sums, 0, out=sums))
    MATRIX.write(writer, stats.checks)


FMPE: Format[Fmpe] = Format("fmpe", _read_fmpe, _write_fmpe)
UBM_OR_FMPE: Format[Gmm | Fmpe] = Format("ubm-or-fmpe", _read_either, _write_either)
FMPE_STATS: Format[FmpeStats] = Format("fmpe-stats", _read_stats, _write_stats)


def read_summed_fmpe_stats(names: Iterable[Name], fmpe: Fmpe | None = None) -> FmpeStats:
    """The sum of several files. They must be those of all the jobs, and of `fmpe` if given."""
    names = list(names)
    total, stamp = read_sum(names, FMPE_STATS)
    if stamp is not None:
        with blame(names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"):
            stamp.check(None if fmpe is None else checksum(fmpe.projection))
    return total


def write_job_fmpe_stats(
    name: Name, stats: FmpeStats, fmpe: Fmpe, job: Job, binary: bool = True
) -> None:
    """Write what a job accumulated with `fmpe`, stamped if there are other jobs."""
    write_part(name, FMPE_STATS, stats, Stamp.of(job, checksum(fmpe.projection)), binary)
