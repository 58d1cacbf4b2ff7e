import numpy as np
import pytest
import torch

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.huggingface import read_ctc_model, write_ctc_model
from dtlib.nnet.pretrained import TopLayers

from support.pretrained import TOKENS, save_tiny_model


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return save_tiny_model(tmp_path_factory.mktemp("model"))


def as_transformers_does(folder, samples):
    from transformers import AutoModelForCTC, AutoProcessor

    inputs = AutoProcessor.from_pretrained(folder)(
        audio=samples / 32768, sampling_rate=16000, return_tensors="pt"
    )
    with torch.no_grad():
        return AutoModelForCTC.from_pretrained(folder)(**inputs).logits[0].log_softmax(1).numpy()


def test_tokens_and_log_probabilities(folder, rng):
    model, samples = read_ctc_model(folder), rng.normal(0, 500, 8000)
    assert (model.tokens, model.blank, model.frame_shift) == (TOKENS, 0, 0.02)
    found = model.log_probs(samples, 16000)
    np.testing.assert_allclose(found, as_transformers_does(folder, samples), atol=1e-5)
    assert model.log_probs(samples[:4000], 8000).shape == found.shape
    with pytest.raises(UnusableUtteranceError, match="too short"):
        model.log_probs(samples[:100], 16000)


@pytest.mark.parametrize(
    ("kind", "more", "split"),
    [
        ("wav2vec2", {}, True),
        ("wav2vec2", {"do_stable_layer_norm": True}, True),
        ("wavlm", {}, False),
    ],
)
def test_the_saved_model_is_the_one_whose_top_was_trained(kind, more, split, tmp_path, rng):
    model = read_ctc_model(save_tiny_model(tmp_path / "old", kind, **more))
    top, samples = TopLayers(model, 1), rng.normal(0, 500, 8000)
    assert top.split == split
    before, kept = model.log_probs(samples, 16000), top.activations(samples, 16000)
    top.logits(kept).log_softmax(1)[:, 5].mean().backward()
    torch.optim.SGD(top.parameters, 0.1).step()
    write_ctc_model(tmp_path / "new", model)
    after = as_transformers_does(tmp_path / "new", samples)
    np.testing.assert_allclose(top.logits(kept).log_softmax(1).detach(), after, atol=1e-5)
    np.testing.assert_array_equal(top.activations(samples, 16000), kept)
    assert np.abs(after - before).max() > 0.1


def test_what_is_no_ctc_model_is_refused(folder, tmp_path):
    with pytest.raises(InputError, match="no such directory"):
        read_ctc_model(tmp_path / "absent")
    with pytest.raises(InputError, match=f"{tmp_path}: cannot be read as"):
        read_ctc_model(tmp_path)
    model = read_ctc_model(folder)
    with pytest.raises(InputError, match="the model has 2"):
        TopLayers(model, 3)
    model.network = model.network.base_model
    write_ctc_model(tmp_path, model)
    with pytest.raises(InputError, match="lacks lm_head"):
        read_ctc_model(tmp_path)
