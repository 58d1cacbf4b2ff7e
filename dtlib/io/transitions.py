"""Kaldi's HMM topologies and transition models."""

import numpy as np

from dtlib.errors import InputError
from dtlib.hmm.topology import NO_PDF, HmmState, Topology
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.matrices import VECTOR
from dtlib.native._kernels import parse_integers

__all__ = ["TOPOLOGY", "TRANSITION_MODEL"]

_MAX_PHONES = 1 << 20
_MAX_STATES = 1 << 24


def _read_text_state(reader: Reader) -> HmmState:
    forward = loop = NO_PDF
    transitions = []
    tokens = (b"<PdfClass>", b"<ForwardPdfClass>", b"<SelfLoopPdfClass>", b"<Transition>")
    while (token := reader.expect(*tokens, b"</State>")) != b"</State>":
        if token == b"<Transition>":
            transitions.append((reader.integer(), reader.real()))
        elif token == b"<SelfLoopPdfClass>":
            loop = reader.integer()
        else:
            forward = loop = reader.integer()
    return HmmState(forward, loop, tuple(transitions))


def _read_text_topology(reader: Reader) -> Topology:
    hmms = {}
    while reader.expect(b"<TopologyEntry>", b"</Topology>") == b"<TopologyEntry>":
        reader.expect(b"<ForPhones>")
        phones = parse_integers(b" ".join(iter(reader.token, b"</ForPhones>")))
        states: list[HmmState] = []
        while reader.expect(b"<State>", b"</TopologyEntry>") == b"<State>":
            if reader.integer() != len(states):
                raise InputError("the states of a topology must be numbered in order from 0")
            states.append(_read_text_state(reader))
        hmms.update(dict.fromkeys(phones.tolist(), tuple(states)))
    return Topology(hmms)


def _read_topology(reader: Reader) -> Topology:
    reader.expect(b"<Topology>")
    if not reader.binary:
        return _read_text_topology(reader)
    phones, entry_of_phone = reader.integer_list().tolist(), reader.integer_list().tolist()
    count = reader.integer()
    two_classes = count == -1  # marks the form in which a self-loop has its own pdf class
    entries = []
    for _ in range(reader.count("topology entries", _MAX_PHONES) if two_classes else count):
        states = []
        for _ in range(reader.count("HMM states", _MAX_STATES)):
            forward = reader.integer()
            loop = reader.integer() if two_classes else forward
            arcs = [(reader.integer(), reader.real()) for _ in range(reader.count("transitions"))]
            states.append(HmmState(forward, loop, tuple(arcs)))
        entries.append(tuple(states))
    reader.expect(b"</Topology>")
    try:
        phones.sort(key=entry_of_phone.__getitem__)  # so that they are written in the same order
        return Topology({phone: entries[entry_of_phone[phone]] for phone in phones})
    except IndexError:
        raise InputError("the topology lists a phone that has no entry") from None


def _write_topology(writer: Writer, topology: Topology) -> None:
    entries = topology.phones_by_hmm()
    writer.token(b"<Topology>")
    if writer.binary:
        entry_of = {phone: n for n, phones in enumerate(entries.values()) for phone in phones}
        writer.integer_list(sorted(entry_of))
        writer.integer_list(entry_of.get(phone, -1) for phone in range(max(entry_of) + 1))
        if not topology.is_plain:
            writer.integer(-1)
        writer.integer(len(entries))
    for hmm, phones in entries.items():
        if writer.binary:
            writer.integer(len(hmm))
        else:
            listed = " ".join(map(str, phones)).encode()
            writer.raw(b"\n<TopologyEntry>\n<ForPhones>\n%s\n</ForPhones>\n" % listed)
        for number, state in enumerate(hmm):
            _write_state(writer, number, state, topology.is_plain)
        writer.raw(b"" if writer.binary else b"</TopologyEntry>")
    writer.newline()
    writer.token(b"</Topology>")
    writer.newline()


def _write_state(writer: Writer, number: int, state: HmmState, plain: bool) -> None:
    classes = {b"<ForwardPdfClass>": state.pdf_class, b"<SelfLoopPdfClass>": state.loop_pdf_class}
    if plain:
        classes = {b"<PdfClass>": state.pdf_class}
    if writer.binary:
        writer.integers(np.array([*classes.values(), len(state.transitions)]))
        for target, probability in state.transitions:
            writer.integer(target)
            writer.real(probability)
        return
    writer.raw(b"<State> %d " % number)
    for item in classes.items() if state.pdf_class != NO_PDF else ():
        writer.raw(b"%s %d " % item)
    for transition in state.transitions:
        writer.raw(b"<Transition> %d %.9g " % transition)
    writer.raw(b"</State>\n")


def _read_transition_model(reader: Reader) -> TransitionModel:
    reader.expect(b"<TransitionModel>")
    topology = _read_topology(reader)
    plain = reader.expect(b"<Triples>", b"<Tuples>") == b"<Triples>"
    count, width = reader.count("transition states", _MAX_STATES), 3 if plain else 4
    states = reader.integers(count * width).reshape(count, width)
    reader.expect(b"</Triples>", b"</Tuples>")
    reader.expect(b"<LogProbs>")
    log_probs = VECTOR.read(reader).astype(np.float64)
    reader.expect(b"</LogProbs>")
    reader.expect(b"</TransitionModel>")
    return TransitionModel(topology, states[:, [0, 1, 2, -1]], log_probs)


def _write_transition_model(writer: Writer, model: TransitionModel) -> None:
    plain = model.topology.is_plain
    states = model.states[:, :3] if plain else model.states
    writer.token(b"<TransitionModel>")
    writer.newline()
    _write_topology(writer, model.topology)
    writer.token(b"<Triples>" if plain else b"<Tuples>")
    writer.integer(len(states))
    for rows in [states] if writer.binary else states:
        writer.newline()
        writer.integers(rows)
    writer.newline()
    writer.token(b"</Triples>" if plain else b"</Tuples>", b"<LogProbs>")
    VECTOR.write(writer, model.log_probs.astype(np.float32))
    writer.token(b"</LogProbs>", b"</TransitionModel>")
    writer.newline()


TOPOLOGY: Format[Topology] = Format("topology", _read_topology, _write_topology)
TRANSITION_MODEL: Format[TransitionModel] = Format(
    "transition-model", _read_transition_model, _write_transition_model
)
"""Reads the transition model at the start of any Kaldi model, and ignores what follows."""
