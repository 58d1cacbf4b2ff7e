"""The networks' mathematics: losses against finite differences, and NumPy against PyTorch."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dtlib.criteria.accuracies import FrameAccuracy, OverlapAccuracy
from dtlib.criteria.base import Example
from dtlib.criteria.frame import FrameMmi
from dtlib.criteria.lattice_free import LatticeFreeMmi
from dtlib.criteria.mce import Mce
from dtlib.criteria.mmi import Mmi
from dtlib.criteria.mpe import ExpectedAccuracy
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.features.transforms import add_deltas
from dtlib.io.acoustic_models import ANY_MODEL
from dtlib.io.encoding import Reader
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.networks import NETWORK
from dtlib.io.sequences import INTEGERS
from dtlib.lattice.cutting import WordBoundaries
from dtlib.nnet.augment import distorted, stretched
from dtlib.nnet.batches import shuffled_batches
from dtlib.nnet.model import initial_network
from dtlib.nnet.schedule import Schedule
from dtlib.scores import MatrixScores
from dtlib.search.decoder import Beams

from support import ROOT, all_paths, load, toy_compiler, toy_transitions

torch = pytest.importorskip("torch")

from dtlib.nnet.frames import FrameSettings, FrameTrainer  # noqa: E402
from dtlib.nnet.losses import FRAME_LOSSES, SequenceLoss  # noqa: E402
from dtlib.nnet.module import NetworkModule  # noqa: E402

torch.set_num_threads(1)
MODEL = toy_transitions(4)
WORDS = [(0, 1), (1, 2), (2, 3, 4), (3, 4)]
COMPILER, LEXICON, _ = toy_compiler(WORDS)
LOOP = COMPILER.expand(LEXICON)
K = {"acoustic_scale": 0.3}
CRITERIA = {
    "mmi": Mmi(MODEL, **K),
    "bmmi": Mmi(MODEL, boost=0.3, silence_phones=[1], **K),
    "mpe": ExpectedAccuracy(MODEL, OverlapAccuracy(MODEL, [1]), **K),
    "mwe": ExpectedAccuracy(MODEL, OverlapAccuracy(MODEL, [1], WordBoundaries(lexicon=WORDS)), **K),
    "mpfe": ExpectedAccuracy(MODEL, FrameAccuracy(MODEL, [1]), **K),
    "smbr": ExpectedAccuracy(MODEL, FrameAccuracy(MODEL, [1], by_pdf=True), **K),
    "mce": Mce(MODEL, **K),
    "lfmmi": LatticeFreeMmi(LOOP, boost=0.2, min_posterior=0, **K),
    "fd": FrameMmi(MODEL, min_posterior=0),
}


@pytest.fixture
def example(rng):
    scores = MatrixScores(rng.normal(size=(6, 8)))
    lattice = LOOP.decode(scores, Beams(1.0, lattice_beam=4)).lattice
    path = max(all_paths(lattice), key=lambda arcs: len(lattice.words_on(arcs)))
    return Example(lattice.ids_on(path), lattice, words=lattice.words_on(path))


@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.parametrize("ce_weight", [0, 0.2])
def test_gradcheck(name, ce_weight, example, rng):
    loss = SequenceLoss(CRITERIA[name], MODEL, np.log(rng.dirichlet(np.ones(8))), ce_weight)
    logits = torch.tensor(rng.normal(size=(6, 8)), requires_grad=True)
    assert torch.autograd.grad(loss(logits, example), logits)[0].abs().max() > 1e-3
    assert torch.autograd.gradcheck(lambda x: 3 * loss(x, example), [logits], eps=1e-4, atol=1e-5)


def test_the_loss_is_minus_the_objective_of_posteriors_over_priors(example, rng):
    posteriors, priors = rng.dirichlet(np.ones(8), 6), rng.dirichlet(np.ones(8))
    scored = replace(example, scores=MatrixScores(np.log(posteriors / priors)))
    entropy = -np.log(posteriors[np.arange(6), MODEL.pdf[example.alignment]]).sum()
    loss = SequenceLoss(CRITERIA["smbr"], MODEL, np.log(priors), 0.5)
    logits = torch.tensor(np.log(posteriors) + 7)
    expected = 0.5 * entropy - CRITERIA["smbr"](scored).objective
    assert loss(logits, example).item() == pytest.approx(expected)
    with pytest.raises(InputError, match=r"size \(6, 8\) but found \(5, 8\)"):
        loss(logits[:5], example)
    with pytest.raises(UnusableUtteranceError, match="NaN"):
        loss(logits * np.nan, example)


def test_dropped_frames_have_no_gradient(example, rng):
    cells = example.lattice.cells
    alignment = example.alignment.copy()
    alignment[0] = min(set(range(1, 17)) - set(cells.transition_ids[cells.frames == 0]))
    logits = torch.tensor(rng.normal(size=(6, 8)), requires_grad=True)
    kept, dropped = (
        torch.autograd.grad(
            SequenceLoss(Mmi(MODEL, drop_frames=drop), MODEL)(
                logits, replace(example, alignment=alignment)
            ),
            logits,
        )[0]
        for drop in (False, True)
    )
    assert kept[0].any()
    assert not dropped[0].any()
    torch.testing.assert_close(kept[1:], dropped[1:])


def test_frame_losses_by_hand():
    # The posteriors are (1/8, 2/8, 5/8) and (1/3, 1/3, 1/3); the right pdfs are 1 and 0.
    logits = torch.tensor(np.log([[1, 2, 5], [4, 4, 4]]))
    expected = {
        "ce": np.log(4) + np.log(3),
        "se": (1 + 36 + 25) / 64 + (4 + 1 + 1) / 9,
        "hinge": (1 - np.log(2)) + (1 + np.log(2.5)) + 2,
    }
    found = {name: loss(logits, torch.tensor([1, 0])).item() for name, loss in FRAME_LOSSES.items()}
    assert found == pytest.approx(expected)
    assert FRAME_LOSSES["hinge"](torch.tensor([[0, 2, 1.5]]), torch.tensor([1])) == 0.5


def clusters(rng, count=8):
    """Frames that lie near their pdf's corner, beside a constant."""
    labels = rng.integers(0, 8, (count, 50), dtype=np.int32)
    return [
        ((np.eye(9)[y] * 5 + rng.normal(size=(50, 9)) * np.sign(np.arange(9)[::-1])).astype("f"), y)
        for y in labels
    ]


@pytest.mark.parametrize(("activation", "delay"), [("relu", 0), ("tanh", 0), ("relu", 2)])
def test_numpy_pytorch_and_the_file_agree(activation, delay, rng):
    data = clusters(rng)
    network = initial_network(MODEL, data, [-2, 0, 1], [7, 7, 5], activation, delay=delay)
    scores = network.scores(data[0][0]).matrix()
    counts = np.bincount(np.concatenate([labels for _, labels in data])) + 1
    np.testing.assert_allclose(np.exp(scores) @ counts / counts.sum(), 1, rtol=1e-5)
    np.testing.assert_allclose(
        NetworkModule(network).scores(data[0][0]).matrix(), scores, atol=1e-5
    )
    for binary in (True, False):
        read = ANY_MODEL.decode(Reader(None, NETWORK.encode(network, binary)))
        np.testing.assert_allclose(read.scores(data[0][0]).matrix(), scores, atol=1e-5)


@pytest.mark.parametrize("length", [1, 2, 7, 30])
def test_a_delayed_layer_is_a_dilated_convolution_on_utterances_and_on_runs(length, rng):
    network = initial_network(MODEL, clusters(rng), [0], [4, 4], delay=3)
    inputs = rng.normal(size=(length, 9)).astype("f")
    first, second, last = (torch.tensor(weights) for weights, _ in network.layers)
    hidden = (torch.tensor(inputs) @ first.T).relu().T
    taps = second.view(4, 3, 4).transpose(1, 2)
    expected = torch.conv1d(hidden, taps, padding=3, dilation=3).relu().T @ last.T
    module = NetworkModule(network)
    torch.testing.assert_close(module(inputs), expected)
    torch.testing.assert_close(module(inputs[None, ::3])[0], expected[::3])


@settings(max_examples=25)
@given(st.integers(1, 400), st.integers(1, 4), st.integers(1, 200))
def test_runs_hold_one_frame_in_so_many_in_order(length, delay, batch_size):
    frames, rng = np.arange(length), np.random.default_rng(0)
    batches = shuffled_batches(
        [(frames[:, None], frames)], np.int32([0]), batch_size, 9, rng, delay
    )
    inputs, runs = map(np.concatenate, zip(*batches, strict=True))
    assert (inputs[..., 0] == runs).all()
    assert ((np.diff(runs) - delay) % length == 0).all()
    assert length / delay <= runs.size < length / delay + 40


def test_a_delay_learns_labels_that_only_a_neighbour_shows(rng):
    labels = rng.integers(8, size=(20, 200), dtype=np.int32)
    data = [(np.eye(8, dtype="f")[np.roll(own, 2)], own) for own in labels]
    first = initial_network(MODEL, data, [0], [16, 16], delay=2)
    chosen = FrameSettings(learning_rate=0.03, batch_size=80, dropout=0, batch_norm=True)
    trainer = FrameTrainer(first, chosen, lambda _: data[:2])
    for _ in range(3):
        trainer.run_epoch(lambda _: data[2:])
    assert (trainer.result().scores(data[0][0]).matrix().argmax(axis=1) == labels[0]).mean() > 0.9


def test_damaged_networks_are_refused(rng):
    network = initial_network(MODEL, clusters(rng), [0], [2])
    text, binary = NETWORK.encode(network, False), NETWORK.encode(network)
    for old, new, message in [
        (b"<DtlibNetwork> 1", b"<DtlibNetwork> 3", "format version 3"),
        (b"<DtlibNetwork> 1", b"<DtlibNetwork> 2 <Delay> -1", "delay must be"),
        (b"<Offsets> [ 0", b"<Offsets> [ 0 1", "layer 1 has 18 inputs"),
        (b"relu", b"gelu", "not 'gelu'"),
        (b"<Biases>  [ 0", b"<Biases>  [ nan", "NaN"),
    ]:
        with pytest.raises(InputError, match=message):
            NETWORK.decode(Reader(None, text.replace(old, new)))
    for size in range(binary.index(b"<Dtlib"), len(binary) - 1, 7):
        with pytest.raises(InputError):
            ANY_MODEL.decode(Reader(None, binary[:size]))


def test_dropout_drops_its_share_and_keeps_the_mean(rng):
    network = initial_network(MODEL, clusters(rng), [0], [8])
    layers = (np.zeros((8, 9), "f"), np.ones(8, "f")), (np.eye(8, dtype="f"), np.zeros(8, "f"))
    module, inputs = NetworkModule(replace(network, layers=layers), 0.25), torch.zeros(5001, 9)
    torch.manual_seed(0)
    outputs = module(inputs).detach().numpy()
    np.testing.assert_allclose((outputs == 0).mean(axis=0), 0.25, atol=0.02)
    assert outputs.mean() == pytest.approx(1, abs=0.01)
    assert (module.eval()(inputs) == 1).all()


@settings(max_examples=25)
@given(st.lists(st.integers(1, 9), max_size=6), st.integers(1, 8), st.integers(1, 30))
def test_batches_hold_each_frame_once_with_its_own_context(lengths, batch_size, buffer_size):
    frames = np.split(np.arange(sum(lengths)), np.cumsum(lengths))[:-1]
    expected = {t: [max(t - 2, own[0]), t, min(t + 1, own[-1])] for own in frames for t in own}
    read, found = [], []
    stream = (read.extend(own) or (own[:, None], own) for own in frames)
    rng = np.random.default_rng(0)
    for inputs, labels in shuffled_batches(
        stream, np.array([-2, 0, 1]), batch_size, buffer_size, rng
    ):
        assert len(labels) <= batch_size
        assert len(read) - len(found) < buffer_size + 9
        found += zip(labels.tolist(), inputs.tolist(), strict=True)
    assert sorted(found) == sorted(expected.items())


@given(st.integers(1, 40), st.floats(0, 2))
def test_stretching_keeps_frames_with_their_labels(length, factor):
    times = np.arange(length, dtype=np.int32)
    features, labels = stretched(times[:, None].astype("f"), times, factor)
    assert len(features) == len(labels) == max(1, round(factor * length))
    np.testing.assert_allclose(features[:, 0], np.linspace(0, length - 1, len(labels)), rtol=1e-6)
    assert abs(features[:, 0] - labels).max() < 0.501


def test_distorted_deltas_are_the_deltas_of_the_distorted_statics(rng):
    features = add_deltas(rng.normal(size=(500, 20)).astype("f"))
    moved = distorted(features, 0.2, 20, rng)
    np.testing.assert_allclose(moved, add_deltas(moved[:, :20].copy()), atol=1e-5)
    assert (moved - features)[:, :20].std(axis=0).mean() == pytest.approx(0.2, rel=0.15)


def test_held_out_losses_steer_the_rate():
    schedule = Schedule(8.0, 0.1, 10.0)
    epochs = [schedule.add(1.0, loss, 0.0) for loss in (5.0, 4.9, 6.0, np.nan, 3.0, 2.0)]
    assert [epoch.learning_rate for epoch in epochs] == [8, 8, 4, 2, 1, 1]
    assert [epoch.accepted for epoch in epochs] == [True, True, False, False, True, True]


def test_the_rate_also_decays_after_each_accepted_epoch():
    schedule = Schedule(8.0, 0.0, 10.0, decay=0.75)
    rates = [schedule.add(1.0, loss, 0.0).learning_rate for loss in (5.0, 6.0, 4.0, 3.0)]
    assert rates == [8, 6, 3, 2.25]


@pytest.mark.parametrize("loss", FRAME_LOSSES)
@pytest.mark.parametrize(("optimiser", "rate"), [("adam", 0.02), ("muon", 0.03), ("sgd", 0.1)])
def test_frames_are_learnt(loss, optimiser, rate, rng):
    train, dev = clusters(rng), clusters(rng, 3)
    chosen = FrameSettings(loss, optimiser, rate, batch_size=20, input_noise=0.1)
    trainer = FrameTrainer(initial_network(MODEL, train, [0], [24]), chosen, lambda _: dev)
    for _ in range(3):
        trainer.run_epoch(lambda _: train)
    network, (features, labels) = trainer.result(), clusters(rng, 1)[0]
    posteriors = np.exp(network.scores(features).matrix() + network.log_priors)
    assert posteriors[np.arange(50), labels].mean() > 0.85


def test_batch_normalisation_is_folded_into_the_saved_layers(rng):
    train, dev = clusters(rng), clusters(rng, 1)
    chosen = FrameSettings(learning_rate=0.02, batch_size=20, batch_norm=True)
    first = initial_network(MODEL, train, [0], [24, 12])
    trainer, resumed = (FrameTrainer(first, chosen, lambda _: dev) for _ in range(2))
    epoch = [trainer.run_epoch(lambda _: train) for _ in range(2)][-1]
    resumed.descent.restore(trainer.descent.state())
    network, (features, labels) = resumed.result(), dev[0]
    logs = network.scores(features).matrix() + network.log_priors
    assert -logs[np.arange(50), labels].mean() == pytest.approx(epoch.dev_loss, rel=1e-4)
    assert epoch.dev_accuracy > 85


@pytest.mark.parametrize(
    ("batch_norm", "optimiser"), [(False, "adam"), (True, "adam"), (True, "muon")]
)
def test_a_harmful_epoch_is_undone(batch_norm, optimiser, rng):
    data = clusters(rng)
    chosen = FrameSettings(
        "ce", optimiser, learning_rate=0.02, batch_size=20, batch_norm=batch_norm
    )
    trainer = FrameTrainer(initial_network(MODEL, data, [0], [24]), chosen, lambda _: data)
    assert trainer.run_epoch(lambda _: data).accepted
    before = trainer.descent.state()
    assert not trainer.run_epoch(lambda _: [(x, 7 - y) for x, y in data]).accepted
    np.testing.assert_equal(trainer.descent.state(), before)


def test_the_manuals_example_trains(tiny, tmp_path, monkeypatch):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/networks.md").read_text(), re.DOTALL)[1]
    for name in ("feats.ark", "ali.ark", "lat.ark"):
        (tmp_path / name).symlink_to(tiny / "plain" / name)
    (tmp_path / "final.mdl").symlink_to(tiny / "plain/start.mdl")
    monkeypatch.chdir(tmp_path)
    network = torch.nn.Linear(
        39,
        ANY_MODEL.decode(Reader(None, (tmp_path / "final.mdl").read_bytes())).transitions.num_pdfs,
    )
    torch.nn.init.zeros_(network.weight)
    names = {
        "network": network,
        "optimiser": torch.optim.SGD(network.parameters(), 1e-5),
        "log_priors": None,
    }
    first = network.bias.detach().clone()
    exec(code, names)
    with names["features"], names["alignments"]:  # the example leaves them open
        features, alignments = load("feats.ark", MATRIX), load("ali.ark", INTEGERS)
    before = after = 0
    for key, lattice in load("lat.ark", LATTICE).items():
        inputs, example = torch.from_numpy(features[key]), Example(alignments[key], lattice)
        before += names["loss"](first.expand(len(inputs), -1), example)
        after += names["loss"](network(inputs), example)
    assert after < before
