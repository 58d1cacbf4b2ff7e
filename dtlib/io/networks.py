"""Networks and their checkpoints. Both hold only numbers and names, so loading runs no code."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.matrices import MATRIX, VECTOR, Array
from dtlib.io.streams import Name, Output
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.nnet.model import Layer, Network

__all__ = ["NETWORK", "network_follows", "read_checkpoint", "read_network", "write_checkpoint"]

_START, _END = b"<DtlibNetwork>", b"</DtlibNetwork>"
_VERSION = 1
_WITH_DELAY = 2  # the version of a network that has one, so that earlier releases read the others
_MAX_LAYERS = 1000


def network_follows(reader: Reader) -> bool:
    """Whether the model whose transitions were just read is a network."""
    return not reader.at_end() and reader.peek(len(_START)) == _START


def read_network(reader: Reader, transitions: TransitionModel) -> Network:
    """The part of a model that follows its transitions."""

    def field(token: bytes, form: Format[Array] = VECTOR) -> NDArray[np.float32]:
        reader.expect(token)
        with np.errstate(over="ignore"):  # Network refuses what is infinite
            return form.read(reader).astype(np.float32, copy=False)

    if reader.peek(64).lstrip().startswith((b"<DIMENSION>", b"<AntiModel>")):
        raise InputError("this tool needs a network, but the model is a GMM")
    reader.expect(_START)
    if (version := reader.integer()) not in (_VERSION, _WITH_DELAY):
        raise InputError(f"the network has format version {version}; this reads 1 and 2")
    delay = 0
    if version == _WITH_DELAY:
        reader.expect(b"<Delay>")
        delay = reader.integer()
    reader.expect(b"<Offsets>")
    offsets = reader.integer_list()
    mean, scale, log_priors = field(b"<Mean>"), field(b"<Scale>"), field(b"<LogPriors>")
    reader.expect(b"<Activation>")
    activation = reader.token()[:20].decode(errors="replace")
    reader.expect(b"<NumLayers>")
    count = reader.count("layers", _MAX_LAYERS)
    layers = tuple(Layer(field(b"<Weights>", MATRIX), field(b"<Biases>")) for _ in range(count))
    reader.expect(_END)
    return Network(transitions, offsets, mean, scale, layers, activation, log_priors, delay)


def _write(writer: Writer, network: Network) -> None:
    def field(token: bytes, values: Array) -> None:
        writer.token(token)
        (VECTOR if values.ndim == 1 else MATRIX).write(writer, values)

    TRANSITION_MODEL.write(writer, network.transitions)
    writer.token(_START)
    writer.integer(_WITH_DELAY if network.delay else _VERSION)
    if network.delay:
        writer.token(b"<Delay>")
        writer.integer(network.delay)
    writer.token(b"<Offsets>")
    writer.integer_list(network.offsets)
    field(b"<Mean>", network.mean)
    field(b"<Scale>", network.scale)
    field(b"<LogPriors>", network.log_priors)
    writer.token(b"<Activation>", network.activation.encode(), b"<NumLayers>")
    writer.integer(len(network.layers))
    for weights, biases in network.layers:
        field(b"<Weights>", weights)
        field(b"<Biases>", biases)
    writer.token(_END)
    writer.newline()


NETWORK: Format[Network] = Format(
    "network", lambda reader: read_network(reader, TRANSITION_MODEL.read(reader)), _write
)
"""Kaldi's transition model, which is all that making a graph reads, and then the network."""


def write_checkpoint(
    name: Name, facts: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    """A NumPy `.npz` file of the arrays, and of the facts as JSON."""
    members: dict[str, Any] = {"facts": json.dumps({"version": _VERSION, **facts}), **arrays}
    np.savez(buffer := io.BytesIO(), **members)
    with Output(name) as output:
        output.write(buffer.getvalue())


def read_checkpoint(name: Name) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    from zipfile import BadZipFile

    try:
        with open(name, "rb") as file, np.load(file, allow_pickle=False) as members:
            arrays = dict(members)
        facts = json.loads(arrays.pop("facts").item())
        version = facts.pop("version")
    except (ValueError, KeyError, TypeError, EOFError, BadZipFile):
        raise InputError(f"{name}: not a checkpoint, or a damaged one") from None
    if version != _VERSION:
        raise InputError(f"{name}: the checkpoint has version {version}; this reads {_VERSION}")
    return facts, arrays
