"""Features equal Kaldi's."""

import shutil

import numpy as np

from dtlib.io.features import open_features
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import read_table

from support import AN4, REFERENCE, load, needs_shared, run

pytestmark = needs_shared


def test_deltas_equal_kaldis(tmp_path):
    only = f"--utterances={REFERENCE}/best-path.txt"
    run("prepare-feats", only, "data/train", "exp/tri", f"ark:{tmp_path}/out", cwd=AN4)
    ours, theirs = load(tmp_path / "out", MATRIX), load(REFERENCE / "feats.ark", MATRIX)
    assert list(ours) == list(theirs)
    for key in theirs:
        np.testing.assert_allclose(ours[key], theirs[key], atol=1e-4)


def test_splicing_and_lda_equal_kaldis(tmp_path, monkeypatch):
    shutil.copy(REFERENCE / "lda.mat", tmp_path / "final.mat")
    (tmp_path / "splice_opts").write_text("--left-context=3 --right-context=3\n")
    monkeypatch.chdir(AN4)
    with open_features("data/test", tmp_path) as source:
        for key, theirs in load(REFERENCE / "lda.feats.ark", MATRIX).items():
            np.testing.assert_allclose(source[key], theirs, atol=1e-4)


def test_the_kaldi_front_end_gives_kaldis_features(tmp_path, monkeypatch):
    monkeypatch.chdir(AN4)
    options = "--front-end=kaldi", "--config=conf/mfcc.conf", "--job=1/5"
    run("make-mfcc", *options, "data/test", tmp_path / "a.ark")
    ours, theirs = (
        load(tmp_path / "a.ark", MATRIX),
        dict(read_table("scp:data/test/feats.scp", MATRIX)),
    )
    assert len(ours) == 26
    for key, features in ours.items():  # Kaldi's have 8 bits, and 63 steps for a quarter of them
        assert (np.abs(features - theirs[key]) < np.ptp(theirs[key], axis=0) / 126).all()
