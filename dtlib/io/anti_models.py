"""Models with anti-models. They start as Kaldi's do, for the tools that need only transitions."""

import numpy as np

from dtlib.errors import InputError
from dtlib.gmm.anti import AntiModel
from dtlib.gmm.model import GmmModel
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.matrices import VECTOR
from dtlib.io.models import GMM, GMM_MODEL, anti_model_follows
from dtlib.io.transitions import TRANSITION_MODEL

__all__ = ["GMM_OR_ANTI_MODEL", "read_gmm_or_anti_model"]

_VERSION = 1


def _read(reader: Reader) -> GmmModel | AntiModel:
    return read_gmm_or_anti_model(reader, TRANSITION_MODEL.read(reader))


def read_gmm_or_anti_model(reader: Reader, transitions: TransitionModel) -> GmmModel | AntiModel:
    """The part of a model that follows its transitions."""
    if not anti_model_follows(reader):
        return GmmModel(transitions, GMM.read(reader))
    reader.expect(b"<AntiModel>")
    reader.expect(b"<Version>")
    if (version := reader.integer()) != _VERSION:
        raise InputError(f"the anti-model has version {version}, but this dtlib reads {_VERSION}")
    reader.expect(b"<Ml>")
    ml = GmmModel(transitions, GMM.read(reader))
    reader.expect(b"<Anti>")
    anti = GMM.read(reader)
    reader.expect(b"<AntiWeights>")
    weights = VECTOR.read(reader).astype(np.float64)
    reader.expect(b"</AntiModel>")
    return AntiModel(ml, anti, weights)


def _write(writer: Writer, model: GmmModel | AntiModel) -> None:
    if isinstance(model, GmmModel):
        GMM_MODEL.write(writer, model)
        return
    TRANSITION_MODEL.write(writer, model.transitions)
    writer.token(b"<AntiModel>", b"<Version>")
    writer.integer(_VERSION)
    for token, gmm in ((b"<Ml>", model.ml.gmm), (b"<Anti>", model.anti)):
        writer.token(token)
        GMM.write(writer, gmm)
    writer.token(b"<AntiWeights>")
    VECTOR.write(writer, model.weights.astype(np.float32))
    writer.token(b"</AntiModel>")
    writer.newline()


GMM_OR_ANTI_MODEL: Format[GmmModel | AntiModel] = Format("model", _read, _write)
