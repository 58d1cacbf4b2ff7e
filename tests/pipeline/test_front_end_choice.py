"""Which front end a Kaldi config file gets."""

import click
import numpy as np
import pytest
import soundfile

from dtlib.features.mfcc import Mfcc
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import read_table
from dtlib.pipeline import make_mfcc
from dtlib.pipeline.front_end_choice import choose_front_end

from support import ROOT, load, run, tool_main
from support.audio import NOISE, directory_of

KALDIS_MODEL = {"exp/tri/final.mdl": "", "exp/tri/final.occs": ""}
HIRES = "--use-energy=false\n--num-mel-bins={0}\n--num-ceps={0}\n--low-freq=20\n--high-freq=-400\n"


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    def write(files):
        for name, text in ({"conf/mfcc.conf": "--use-energy=false"} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", NOISE, 16000)
    directory_of(tmp_path / "data/test", {"a": "a.wav"})
    return write


@pytest.mark.parametrize(
    ("files", "choice", "said"),
    [
        ({}, "psf", "needs --front-end kaldi"),
        (KALDIS_MODEL, "kaldi --dither=1", "Kaldi trained"),
        (KALDIS_MODEL | {"exp/tri/provenance/lock": ""}, "psf", ""),
        (KALDIS_MODEL | {"conf/mfcc.conf": "--dither=0"}, "kaldi", ""),
        (KALDIS_MODEL | {"conf/mfcc.conf": "--front-end=psf"}, "psf", ""),
        (KALDIS_MODEL | {"data/test/provenance/make_mfcc.json": ""}, "psf", "did before"),
        (KALDIS_MODEL | {"data/train/provenance/make_mfcc.json": ""}, "psf", "WARNING"),
        (KALDIS_MODEL | {"data/train/front_end": "kaldi"}, "kaldi --dither=1", ""),
        ({"data/train/front_end": "kaldi"}, "psf", "WARNING"),
        ({"utils/parse_options.sh": ""}, "kaldi --dither=1", "recipe of Kaldi's"),
        ({"data/test/conf/mfcc.conf": "", "data/test/spk2warp": ""}, "kaldi --dither=1", "VTLN"),
        ({"conf/mfcc.conf": "--front-end=kaldi"}, "kaldi", ""),
        ({"conf/mfcc.conf": HIRES.format(40)}, "psf", ""),
        ({"conf/mfcc.conf": HIRES.format(80)}, "kaldi --dither=1", "cannot meet"),
    ],
)
def test_the_rule(recipe, capfd, files, choice, said):
    recipe(files)
    options = ["--mfcc-config=conf/mfcc.conf", "data/test"]
    tool_main("choose-front-end").main(options, standalone_mode=False)
    out, err = capfd.readouterr()
    assert out.strip() == choice
    assert said in err


@pytest.mark.parametrize(("bins", "front_end"), [(40, "psf"), (80, "kaldi")])
def test_kaldis_high_resolution_files(recipe, bins, front_end):
    recipe({"hires": HIRES.format(bins) + "--vtln-low=60\n--subtract-mean=false\n--debug-mel\n"})
    options = ["--config=hires", "--compress=false", "data/test", "ark:out"]
    tool_main("make-mfcc").main(options, standalone_mode=False)
    mfcc = Mfcc(front_end, use_energy=False, num_mel_bins=bins, num_ceps=bins, high_freq=-400)
    np.testing.assert_array_equal(load("out", MATRIX)["a"], mfcc(NOISE, 16000))
    with pytest.raises(click.UsageError, match="no VTLN"):
        tool_main("make-mfcc").main(["--vtln-warp=0.9", *options], standalone_mode=False)


def test_the_step_in_a_kaldi_experiment(recipe, tmp_path):
    recipe(KALDIS_MODEL)
    run(ROOT / "steps/make_mfcc.sh", "--nj=1", "--compress=false", "data/test")
    expected = Mfcc("kaldi", use_energy=False, dither=1)(NOISE, 16000)
    found = dict(read_table("scp:data/test/feats.scp", MATRIX))["a"]
    np.testing.assert_allclose(found, expected, atol=1e-4)  # BLAS rounds by its number of threads
    assert (tmp_path / "data/test/front_end").read_text() == "kaldi\n"


def test_features_that_the_tool_made_count_as_ours(recipe, tmp_path):
    recipe(KALDIS_MODEL)
    assert choose_front_end("data/test", None, {}) == "kaldi"
    directory_of(tmp_path / "data/train", {"a": "a.wav"})
    make_mfcc("data/train", "data/train/feats.ark")
    assert choose_front_end("data/test", None, {}) == "psf"
    recipe({"data/all/front_end": "kaldi"})  # of which they may be a subset
    assert choose_front_end("data/test", None, {}) == "kaldi"
