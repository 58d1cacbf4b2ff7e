"""Kaldi's GMM acoustic models, such as `final.mdl`."""

from collections.abc import Sequence

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.matrices import MATRIX, VECTOR, Array
from dtlib.io.transitions import TRANSITION_MODEL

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


def _joined(mixtures: Sequence[_Mixture], dim: int) -> Gmm:
    if not mixtures:
        raise InputError("the model has no pdfs")
    for pdf, (_, means, _) in enumerate(mixtures):
        if means.shape[1] != dim:
            raise InputError(f"pdf {pdf} has dimension {means.shape[1]} but the model has {dim}")
    weights, means, variances = (
        np.concatenate(part, dtype=np.float64) for part in zip(*mixtures, strict=True)
    )
    with np.errstate(all="ignore"):  # Gmm names the pdf that is at fault
        np.reciprocal(variances, out=variances)
        means *= variances
    offsets = np.cumsum([0, *(len(mixture[0]) for mixture in mixtures)], dtype=np.int32)
    return Gmm(offsets, weights, means, variances)


def _write_mixtures(writer: Writer, gmm: Gmm) -> None:
    for rows in map(gmm.rows_of, range(gmm.num_pdfs)):
        weights, means, variances = gmm.weights[rows], gmm.means[rows], gmm.variances[rows]
        precisions = 1 / variances
        scaled_means = means * precisions
        normaliser = (np.log(2 * np.pi * variances) + means * scaled_means).sum(axis=1)
        fields = {
            b"<GCONSTS>": np.log(np.maximum(weights, 1e-300)) - normaliser / 2,
            b"<WEIGHTS>": weights,
            b"<MEANS_INVVARS>": scaled_means,
            b"<INV_VARS>": precisions,
        }
        writer.token(b"<DiagGMM>")
        writer.newline()
        for token, values in fields.items():
            writer.token(token)
            (VECTOR if values.ndim == 1 else MATRIX).write(writer, values.astype(np.float32))
        writer.token(b"</DiagGMM>")
        writer.newline()


def _read_gmm(reader: Reader) -> Gmm:
    if reader.peek(64).lstrip().startswith(b"<DtlibNetwork>"):
        raise InputError("this tool needs a GMM, but the model is a network")
    reader.expect(b"<DIMENSION>")
    dim = reader.count("dimensions")
    reader.expect(b"<NUMPDFS>")
    return _joined([_read_mixture(reader) for _ in range(reader.count("pdfs", MAX_PDFS))], dim)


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
    return _joined([mixture], mixture[1].shape[1])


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
