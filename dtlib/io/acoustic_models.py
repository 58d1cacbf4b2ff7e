"""A model file of any kind. Each starts with its transitions, and what follows tells them apart."""

from dtlib.gmm.model import GmmModel
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.models import GMM, GMM_MODEL
from dtlib.io.networks import NETWORK, network_follows, read_network
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.nnet.model import Network

__all__ = ["ANY_MODEL"]


def _read(reader: Reader) -> GmmModel | Network:
    transitions = TRANSITION_MODEL.read(reader)
    if network_follows(reader):
        return read_network(reader, transitions)
    return GmmModel(transitions, GMM.read(reader))


def _write(writer: Writer, model: GmmModel | Network) -> None:
    if isinstance(model, Network):
        NETWORK.write(writer, model)
    else:
        GMM_MODEL.write(writer, model)


ANY_MODEL: Format[GmmModel | Network] = Format("model", _read, _write)
