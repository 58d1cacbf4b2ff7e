"""The batched losses, against PyTorch's CTC loss, enumeration of paths and finite differences."""

import itertools
import math
import pickle
from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from torch.nn.functional import ctc_loss

from dtlib.ctc.graph import CtcGraph
from dtlib.ctc.token_lm import TokenNgram
from dtlib.errors import InputError
from dtlib.io.ngrams import read_lm
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.expansion import with_word_errors
from dtlib.nnet.ctc_losses import lfmmi_loss, mmi_loss, mwer_loss, nbest_loss
from dtlib.scoring.wer import count_errors

from support import all_paths, random_lattice
from support.ctc import ARPA, WORDS

torch.set_num_threads(1)

TOKENS = ["<blk>", "|", "a", "b"]
SEQUENCES = [[2, 1, 3], [2, 3, 1, 2], [2, 2], [], [2, 3, 2]]
TARGETS, FRAMES, SIZES = [[2, 1, 3], [2, 3, -100], [-100] * 3], [5, 4, 3], [3, 2, 0]
WIDE = {"beam": 1e3, "lattice_beam": 1e3, "max_active": 10**6, "unlisted_cost": math.inf}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    (name := tmp_path_factory.mktemp("lm") / "lm.arpa").write_text(ARPA)
    return CtcGraph(TOKENS, read_lm(name), lm_weight=0.8, word_penalty=0.3, **WIDE)


@pytest.fixture(params=["ctc", "lfmmi", "mmi", "bmmi", "mwer", "nbest"])
def loss(request, graph):
    return {
        "ctc": partial(lfmmi_loss, scale=0.7),
        "lfmmi": partial(lfmmi_loss, denominator=TokenNgram(SEQUENCES, 4, 3), scale=0.7),
        "mmi": partial(mmi_loss, graph=graph, ctc_weight=0.2),
        "bmmi": partial(mmi_loss, graph=graph, boost=0.5, scale=0.7),
        "mwer": partial(mwer_loss, graph=graph, scale=0.7),
        "nbest": partial(mwer_loss, graph=graph, nbest=3),
    }[request.param]


@pytest.fixture
def batch(rng):
    return torch.tensor(rng.normal(size=(5, 3, 4))).log_softmax(2).requires_grad_()


def with_gradient(function, log_probs, *arguments, **options):
    log_probs = log_probs.detach().requires_grad_()
    value = function(log_probs, *arguments, **options)
    return value.detach(), *torch.autograd.grad(value.sum(), log_probs)


def paths(log_probs, blank=0):
    """The tokens and the log-probability of each path."""
    matrix = log_probs.detach().numpy()
    for path in itertools.product(range(matrix.shape[1]), repeat=len(matrix)):
        tokens = tuple(token for token, _ in itertools.groupby(path) if token != blank)
        yield tokens, matrix[np.arange(len(path)), path].sum()


@given(st.integers(0, 10**6), st.sampled_from(["none", "mean", "sum"]), st.booleans())
def test_with_no_denominator_it_is_ctc_loss(seed, reduction, padded):
    rng = np.random.default_rng(seed)
    blank, frames, sizes = rng.integers(4), rng.integers(1, 13, 4), rng.integers(0, 7, 4)
    targets = (blank + rng.integers(1, 4, (4, 6))) % 4
    if not padded:
        targets = np.concatenate([row[:size] for row, size in zip(targets, sizes, strict=True)])
    log_probs = torch.tensor(rng.normal(0, 4, (12, 4, 4))).log_softmax(2)
    arguments = *map(torch.tensor, (targets, frames, sizes)), int(blank), reduction, True
    ours, theirs = (with_gradient(f, log_probs, *arguments) for f in (lfmmi_loss, ctc_loss))
    torch.testing.assert_close(ours, theirs, atol=1e-9, rtol=0)


@pytest.mark.parametrize("spread", [1, 30, 3000])
def test_a_long_wrong_target_does_not_underflow(spread, rng):
    log_probs = torch.tensor(rng.normal(0, spread, (300, 30))).log_softmax(1)
    arguments = torch.tensor(rng.integers(1, 30, 120)), torch.tensor(300), torch.tensor(120), 0
    ours, theirs = (with_gradient(f, log_probs, *arguments, "none") for f in (lfmmi_loss, ctc_loss))
    torch.testing.assert_close(ours, theirs, atol=1e-6, rtol=0)


def test_a_bigram_is_interpolated_as_witten_and_bell_do():
    unigram = {1: (2 + 2 / 3) / 5, 2: (2 / 3) / 5, "end": (1 + 2 / 3) / 5}
    expected = (1 + unigram[1]) / 2 * (2 * unigram[2]) / 4 * unigram["end"]
    assert TokenNgram([[1, 1]], 3).score([1, 2]) == pytest.approx(math.log(expected))


@pytest.mark.parametrize(("order", "blank"), [(1, 0), (2, 3), (3, 0), (4, 1)])
def test_lattice_free_mmi_equals_enumeration(order, blank, batch):
    sequences = [[(token + blank) % 4 for token in tokens] for tokens in SEQUENCES]
    ngram = pickle.loads(pickle.dumps(TokenNgram(sequences, 4, order, blank)))
    scored = [(said, 0.7 * lp + ngram.score(said)) for said, lp in paths(batch[:, 0], blank)]
    for target in [*sequences, [(3 + blank) % 4] * 3]:
        own = logsumexp([score for said, score in scored if list(said) == target])
        found = lfmmi_loss(
            batch[:, 0], target, 5, len(target), blank, "sum", denominator=ngram, scale=0.7
        )
        assert found.item() == pytest.approx(logsumexp([s for _, s in scored]) - own, abs=1e-5)


@pytest.mark.parametrize("nbest", [None, 3])
@pytest.mark.parametrize("reference", ["a b", "aba", "", "b b b"])
def test_lattice_losses_equal_enumeration(reference, nbest, graph, batch):
    best = {}
    for tokens, log_prob in paths(batch[:, 0]):
        words = tuple("".join(" ab"[token - 1] for token in tokens).split())
        if set(words) <= set(WORDS):
            score = log_prob + 0.8 * (graph.lm.score(words) - 0.3 * len(words))
            best[words] = max(best.get(words, -math.inf), score)
    said = tuple(reference.split())
    kept = list(dict.fromkeys([said, *sorted(best, key=best.get, reverse=True)[:nbest]]))
    scores = 0.7 * np.array([best[words] for words in kept])
    errors = np.array([count_errors(said, words).errors for words in kept])
    target = [" ab".index(letter) + 1 for letter in reference]
    arguments = batch[:, 0], target, 5, len(target), 0, "sum"
    options = {"graph": graph, "scale": 0.7, "nbest": nbest}
    for boost in 0, 0.5:
        found = mmi_loss(*arguments, boost=boost, **options).item()
        assert found == pytest.approx(logsumexp(scores + boost * errors) - scores[0], abs=1e-5)
    found = mwer_loss(*arguments, **options).item()
    assert found == pytest.approx(softmax(scores) @ errors, abs=1e-5)
    assert mwer_loss(batch[:, 0], [], 5, 0, transcripts=[reference], **options).item() == found


def sausage(rng, length):
    source = np.repeat(np.arange(length), 2)
    target, zeros = np.where(source == length - 1, FINAL, source + 1), np.zeros(2 * length)
    words = rng.integers(0, 5, 2 * length)
    return Lattice.from_arcs(source, target, words, zeros, zeros, [0, *zeros], [])


@given(st.integers(0, 10**6), st.booleans())
def test_word_errors_along_a_path_are_its_edit_distance(seed, long):
    rng = np.random.default_rng(seed)
    lattice = sausage(rng, 6) if long else random_lattice(rng)
    reference = rng.integers(1, 5, rng.integers(0, 9)).astype(np.int32)
    for max_arcs in 10**6, 5:
        expansion, errors = with_word_errors(lattice, reference, max_arcs)
        found = {tuple(expansion.origin[p]): errors[p].sum() for p in all_paths(expansion.graph)}
        assert sorted(found) == sorted(map(tuple, all_paths(lattice)))
        for path, count in found.items():
            true = count_errors(
                reference.tolist(), lattice.words_on(np.array(path)).tolist()
            ).errors
            assert count == true if max_arcs > 5 else count >= true


def test_gradients_equal_finite_differences(loss, batch):
    assert torch.autograd.gradcheck(lambda x: loss(x, TARGETS, FRAMES, SIZES, 0, "none"), batch)


def test_a_batch_is_its_utterances_whatever_the_padding_and_threads(loss, batch):
    padded = batch.detach().clone()
    padded[4:, 1], padded[3:, 2] = math.nan, math.inf
    values, gradient = with_gradient(loss, padded, TARGETS, FRAMES, SIZES, 0, "none", threads=3)
    for n, (frames, size) in enumerate(zip(FRAMES, SIZES, strict=True)):
        alone = with_gradient(loss, batch[:frames, n], TARGETS[n][:size], frames, size, 0, "none")
        torch.testing.assert_close((values[n], gradient[:frames, n]), alone)
        assert not gradient[frames:, n].any()
    mean = loss(batch, [2, 1, 3, 2, 3], FRAMES, SIZES)
    torch.testing.assert_close(mean, (values / torch.tensor([3, 2, 1])).mean())


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32])
def test_any_precision(dtype, loss, batch):
    value, gradient = with_gradient(loss, batch.to(dtype), TARGETS, FRAMES, SIZES)
    assert (value.dtype, gradient.dtype) == (torch.float32, dtype)
    expected = loss(batch.to(dtype).double(), TARGETS, FRAMES, SIZES)
    assert value.item() == pytest.approx(expected.item(), abs=1e-5)


def test_impossible_targets_and_utterances_of_no_frames(loss, batch):
    log_probs = batch.detach()[:, [0, 1, 2, 0, 1]]
    log_probs[:, 3:, 3] = -math.inf  # which only one of these two needs
    arguments = [2, 1, 3, 2, 3, 2], [2, 0, 0, 5, 5], [3, 1, 0, 1, 1], 0, "none"
    for zero_infinity, impossible in (False, math.inf), (True, 0):
        values, gradient = with_gradient(loss, log_probs, *arguments, zero_infinity)
        assert values[:4].tolist() == [impossible, impossible, 0, impossible]
        assert 0 < values[4] < math.inf
        assert not gradient[:, :4].any()
        assert 0 < gradient[:, 4].abs().sum() < math.inf


def test_nan_reaches_only_its_own_utterance(loss, batch):
    batch.data[1, 1, 1] = math.nan
    values, gradient = with_gradient(loss, batch, TARGETS, FRAMES, SIZES, 0, "none", True)
    assert (
        values.isnan().tolist() == gradient.isnan().any(2).any(0).tolist() == [False, True, False]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"input_lengths": [5, 6, 3]}, r"input_lengths\[1\] is 6"),
        ({"input_lengths": [5, 4]}, "3 whole numbers"),
        ({"target_lengths": [3, 3, 0]}, "utterance 1 of the batch: found the token -100"),
        ({"targets": [2, 0, 3, 2, 3]}, "without the blank"),
        ({"targets": [2, 1, 3, 2]}, "add up to 5"),
        ({"reduction": "average"}, "reduction must be"),
        ({"scale": 0}, "scale must be"),
        ({"denominator": TokenNgram([], 5)}, "the denominator has 5 tokens"),
    ],
)
def test_bad_arguments_are_named(change, message, batch):
    arguments = {"targets": TARGETS, "input_lengths": FRAMES, "target_lengths": SIZES}
    with pytest.raises(InputError, match=message):
        lfmmi_loss(batch, **arguments | change)


def test_a_graph_must_fit_the_batch(graph, batch):
    with pytest.raises(InputError, match="the graph's blank is 0"):
        mmi_loss(batch, [2], FRAMES, [1, 0, 0], 3, graph=graph)
    with pytest.raises(InputError, match="needs the transcripts"):
        mmi_loss(batch, [2], FRAMES, [1, 0, 0], graph=CtcGraph(["<blk>", *"abc"], words=WORDS))


def test_the_nbest_loss_on_plain_scores(rng):
    scores, errors = torch.tensor(rng.normal(size=(3, 4))), rng.integers(0, 5, (3, 4))
    expected = [softmax(2 * scores[n, :k].numpy()) @ errors[n, :k] for n, k in enumerate([4, 2])]
    loss = partial(nbest_loss, errors=errors, lengths=[4, 2, 0], reduction="none", scale=2)
    assert torch.autograd.gradcheck(loss, scores.clone().requires_grad_())
    scores[1, 2:] = scores[2] = -math.inf
    for values, gradient in with_gradient(loss, scores), with_gradient(loss, scores, lengths=None):
        assert values.tolist() == pytest.approx([*expected, 0])
        assert gradient.isfinite().all()
    assert nbest_loss(scores[0].half(), errors[0], scale=2).item() == pytest.approx(
        expected[0], 0.01
    )
    with pytest.raises(InputError, match="of one size"):
        nbest_loss(scores, errors[0])
