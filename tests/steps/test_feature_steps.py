"""From audio to features and CMVN statistics."""

import shutil

import numpy as np
import pytest
import soundfile

from dtlib.features.mfcc import Mfcc
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import read_table

from support import ROOT, refused, run
from support.audio import NOISE, directory_of


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "a.wav", NOISE, 16000)
    return tmp_path / "a.wav"


def test_the_steps(wav, tmp_path):
    data = tmp_path / "l'an, données"
    segments = {"a1": "r 0 0.5", "a2": "r 0.5 1", "é1": "r 0.2 1", "é2": "r 0 0.01"}
    directory_of(data, {"r": str(wav)}, segments=segments)
    config = f"--mfcc-config={ROOT}/egs/an4/conf/mfcc_antimodel.conf"
    run(ROOT / "steps/make_mfcc.sh", config, "--max-skipped=0.3", data.name, cwd=tmp_path)
    assert "é2: audio shorter than one frame" in next(data.glob("log/*.2.log")).read_text()
    features = dict(read_table(f"scp:{data}/feats.scp", MATRIX))
    assert list(features) == ["a1", "a2", "é1"]
    mfcc = Mfcc(num_ceps=15, frame_length=32, window_type="hamming", use_energy=False)
    np.testing.assert_allclose(features["a2"], mfcc(NOISE[8000:], 16000), atol=0.01)

    assert "1 of 4" in refused("make-cmvn", data, tmp_path / "cmvn.ark")
    run("data-fix", data)
    run(ROOT / "steps/compute_cmvn_stats.sh", data, "log", "cmvn", cwd=tmp_path)
    frames = np.concatenate([features["a1"], features["a2"]], dtype=float)
    expected = [[*frames.sum(axis=0), len(frames)], [*(frames**2).sum(axis=0), 0]]
    np.testing.assert_allclose(dict(read_table(f"scp:{data}/cmvn.scp", MATRIX))["a"], expected)


def test_a_wrong_rate_leaves_no_output(wav, tmp_path):
    directory_of(tmp_path, {"a": str(wav)})
    error = refused("make-mfcc", "--sample-frequency=8000", tmp_path, tmp_path / "out.ark")
    assert "wav.scp: key 'a': the audio's rate is 16000" in error
    assert not list(tmp_path.glob("*out*"))


@pytest.mark.parametrize("front_end", ["psf", "kaldi"])
def test_default_features_for_a_model_of_kaldi_draw_a_warning(tiny, tmp_path, front_end):
    model, data = tmp_path / "theirs", tmp_path / "data"
    model.mkdir()
    for name in ("final.mdl", "final.occs", "tree"):  # Kaldi leaves no provenance
        shutil.copy(tiny / "exp/mono" / name, model)
    shutil.copytree(tiny / "data/test", data)
    (data / "provenance").mkdir(exist_ok=True)
    (data / "provenance/make_mfcc.json").write_text("{}")
    (data / "front_end").write_text(f"{front_end}\n")
    said = run(
        ROOT / "steps/align_si.sh", "--nj=1", data, tiny / "data/lang", model, tmp_path / "ali"
    )
    assert ("--front-end kaldi" in said.stderr) == (front_end == "psf")
