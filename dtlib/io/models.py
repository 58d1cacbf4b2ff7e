"""Kaldi's GMM acoustic models, such as `final.mdl`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.io._records import matrix, read_records, vector, write_records
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.matrices import MATRIX, VECTOR, Array
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.native import _kernels
from dtlib.types import Features

__all__ = ["GMM", "GMM_MODEL", "MAX_PDFS", "UBM", "anti_model_follows"]

MAX_PDFS = 1 << 22

_Mixture = tuple[Array, Array, Array]  # weights, means / variances, 1 / variances


def _read_mixture(reader: Reader) -> _Mixture:
    reader.expect(b"<DiagGMM>", b"<DiagGMMBegin>")
    if reader.expect(b"<GCONSTS>", b"<WEIGHTS>") == b"<GCONSTS>":
        VECTOR.read(reader)  # they follow from the rest
        reader.expect(b"<WEIGHTS>")
    weights = VECTOR.read(reader)
    reader.expect(b"<MEANS_INVVARS>")
    scaled_means = MATRIX.read(reader)
    reader.expect(b"<INV_VARS>")
    precisions = MATRIX.read(reader)
    reader.expect(b"</DiagGMM>", b"<DiagGMMEnd>")
    if scaled_means.shape != precisions.shape or len(weights) != len(precisions):
        raise InputError("a mixture's weights, means and variances differ in size")
    return weights, scaled_means, precisions


def _frame(dim: int, size: int) -> tuple[bytes, ...]:
    return (
        b"<DiagGMM> <GCONSTS> " + vector(size),
        b"<WEIGHTS> " + vector(size),
        b"<MEANS_INVVARS> " + matrix(size, dim),
        b"<INV_VARS> " + matrix(size, dim),
        b"</DiagGMM> ",
    )


def _joined(sizes: list[int], parts: Sequence[_Mixture]) -> Gmm:
    if not sizes:
        raise InputError("the model has no pdfs")
    offsets = np.cumsum([0, *sizes], dtype=np.int32)
    columns = (np.concatenate(c) if len(c) > 1 else c[0] for c in zip(*parts, strict=True))
    weights, scaled_means, precisions = columns
    weights = weights.astype(np.float64)
    if scaled_means.dtype == precisions.dtype == np.float32:
        return Gmm._of_stored(offsets, weights, (scaled_means, precisions))
    return Gmm(offsets, weights, *Gmm._widened(scaled_means, precisions))


def _write_mixtures(writer: Writer, gmm: Gmm) -> None:
    def arrays_of(rows: slice) -> tuple[Features, ...]:
        stored, weights = gmm._stored, gmm.weights[rows].astype(np.float32)
        pair = (stored[0][rows], stored[1][rows]) if stored else Gmm._narrowed(*gmm._wide(rows))
        return _kernels.gaussian_constants(weights, *pair), weights, *pair

    if writer.binary:
        write_records(writer, gmm.offsets, partial(_frame, gmm.dim), arrays_of)
        return
    tokens = b"<GCONSTS>", b"<WEIGHTS>", b"<MEANS_INVVARS>", b"<INV_VARS>"
    for rows in map(gmm.rows_of, range(gmm.num_pdfs)):
        writer.token(b"<DiagGMM>")
        writer.newline()
        for token, values in zip(tokens, arrays_of(rows), strict=True):
            writer.token(token)
            (VECTOR if values.ndim == 1 else MATRIX).write(writer, values)
        writer.token(b"</DiagGMM>")
        writer.newline()


def _read_gmm(reader: Reader) -> Gmm:
    if reader.peek(64).lstrip().startswith(b"<DtlibNetwork>"):
        raise InputError("this tool needs a GMM, but the model is a network")
    reader.expect(b"<DIMENSION>")
    dim = reader.count("dimensions")
    reader.expect(b"<NUMPDFS>")
    count = reader.count("pdfs", MAX_PDFS)
    sizes, (_, weights, *pair) = read_records(reader, count, partial(_frame, dim), (1, 1, dim, dim))
    parts: list[_Mixture] = [(weights[:, 0], pair[0], pair[1])]
    for pdf in range(len(sizes), count):
        parts.append(mixture := _read_mixture(reader))
        sizes.append(len(mixture[0]))
        if (found := mixture[1].shape[1]) != dim:
            raise InputError(f"pdf {pdf} has dimension {found} but the model has {dim}")
    return _joined(sizes, parts)


def _write_gmm(writer: Writer, gmm: Gmm) -> None:
    writer.token(b"<DIMENSION>")
    writer.integer(gmm.dim)
    writer.token(b"<NUMPDFS>")
    writer.integer(gmm.num_pdfs)
    _write_mixtures(writer, gmm)


def anti_model_follows(reader: Reader) -> bool:
    """Call it after a model's transitions."""
    return reader.peek(64).lstrip().startswith(b"<AntiModel>")


def _read_ubm(reader: Reader) -> Gmm:
    mixture = _read_mixture(reader)
    return _joined([len(mixture[0])], [mixture])


def _read_model(reader: Reader) -> GmmModel:
    transitions = TRANSITION_MODEL.read(reader)
    if anti_model_follows(reader):
        raise InputError("this tool cannot use an anti-model; strip-antimodel gives its ML model")
    return GmmModel(transitions, _read_gmm(reader))


def _write_model(writer: Writer, model: GmmModel) -> None:
    TRANSITION_MODEL.write(writer, model.transitions)
    _write_gmm(writer, model.gmm)


GMM: Format[Gmm] = Format("gmm", _read_gmm, _write_gmm)
"""The mixtures of a model, without its transitions."""
UBM: Format[Gmm] = Format("ubm", _read_ubm, _write_mixtures)
"""A single mixture, such as Kaldi's `final.dubm`."""
GMM_MODEL: Format[GmmModel] = Format("model", _read_model, _write_model)
