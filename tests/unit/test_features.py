import numpy as np
import pytest

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.features.transforms import add_deltas, cmvn_stats
from dtlib.io.features import open_features, read_pipeline
from dtlib.io.matrices import MATRIX

from support import save


@pytest.fixture
def data(tmp_path, rng):
    """A data directory with one utterance, and that utterance's stored features."""
    raw = rng.normal(3, 2, (20, 2)).astype(np.float32)
    save(f"{tmp_path}/feats.ark,{tmp_path}/feats.scp", MATRIX, {"u": raw}, "ark,scp")
    save(f"{tmp_path}/cmvn.ark,{tmp_path}/cmvn.scp", MATRIX, {"s": cmvn_stats(raw)}, "ark,scp")
    (tmp_path / "utt2spk").write_text("u s\n")
    return raw


def features_in(folder):
    with open_features(folder, folder) as source:
        return source["u"]


@pytest.mark.parametrize(("frames", "window"), [(1, 2), (3, 2), (30, 3)])
@pytest.mark.parametrize("dim", [1, 13, 16, 40])
def test_deltas_are_regression_slopes(rng, frames, window, dim):
    x = rng.normal(size=(frames, dim)).astype(np.float32)
    padded, times = np.pad(x, ((window, window), (0, 0)), "edge"), np.arange(2 * window + 1)
    slopes = [np.polyfit(times, padded[t + times], 1)[0] for t in range(frames)]
    np.testing.assert_allclose(add_deltas(x, 1, window), np.hstack([x, slopes]), atol=1e-6)


def test_option_files_are_obeyed(tmp_path, data):
    (tmp_path / "cmvn_opts").write_text("--norm-vars=true --skip-dims=1\r\n")
    (tmp_path / "delta_opts").write_text("--delta-order=0")
    expected = np.column_stack([(data[:, 0] - data[:, 0].mean()) / data[:, 0].std(), data[:, 1]])
    np.testing.assert_allclose(features_in(tmp_path), expected, atol=1e-5)
    (tmp_path / "cmvn_opts").write_text("--norm-means=false")
    (tmp_path / "cmvn.scp").unlink()
    np.testing.assert_array_equal(features_in(tmp_path), data)


def test_fmllr_is_found_by_speaker(tmp_path, data, rng):
    plain, matrix = features_in(tmp_path), rng.normal(size=(6, 7)).astype(np.float32)
    save(tmp_path / "trans.1", MATRIX, {"other": matrix * 2})
    with pytest.raises(UnusableUtteranceError, match="no fMLLR transform: speaker s"):
        features_in(tmp_path)
    save(tmp_path / "trans.2", MATRIX, {"s": matrix})
    expected = np.column_stack([plain, np.ones(20)]) @ matrix.T
    np.testing.assert_allclose(features_in(tmp_path), expected, atol=1e-5)


@pytest.mark.parametrize("options", ["--reverse=true", "--norm-vars=maybe", "norm-vars"])
def test_an_option_we_do_not_understand_is_refused(tmp_path, options):
    (tmp_path / "cmvn_opts").write_text(options)
    with pytest.raises(InputError, match="cmvn_opts"):
        read_pipeline(tmp_path)
