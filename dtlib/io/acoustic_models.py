"""A model file of any kind. Each starts with its transitions, and what follows tells them apart."""

from dtlib.gmm.anti import AntiModel
from dtlib.gmm.model import GmmModel
from dtlib.io.anti_models import GMM_OR_ANTI_MODEL, read_gmm_or_anti_model
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.networks import NETWORK, network_follows, read_network
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.nnet.model import Network

__all__ = ["ANY_MODEL"]


def _read(reader: Reader) -> GmmModel | AntiModel | Network:
    transitions = TRANSITION_MODEL.read(reader)
    if network_follows(reader):
        return read_network(reader, transitions)
    return read_gmm_or_anti_model(reader, transitions)


def _write(writer: Writer, model: GmmModel | AntiModel | Network) -> None:
    if isinstance(model, Network):
        NETWORK.write(writer, model)
    else:
        GMM_OR_ANTI_MODEL.write(writer, model)


ANY_MODEL: Format[GmmModel | AntiModel | Network] = Format("model", _read, _write)
