"""Adapted features, and alignments for another tree."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from dtlib import pipeline
from dtlib.errors import InputError
from dtlib.hmm.alignments import follows_topology
from dtlib.io.encoding import read_object
from dtlib.io.jobs import Job, read_share
from dtlib.io.matrices import MATRIX
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.pipeline.adaptation import select_transforms

from support import load


@pytest.fixture
def corpus(tiny, monkeypatch):
    monkeypatch.chdir(tiny)
    return pipeline.Corpus("data/train", lang="data/lang", text="data/train/text")


def test_transforms_from_alignments_or_lattices_fit_the_speakers_better(corpus, tmp_path):
    def fit(**more):
        tally = pipeline.align("exp/tri/final.mdl", replace(corpus, **more), f"ark:{tmp_path}/ali")
        return tally.per_frame("log_likelihood")

    found = {}
    for name, source in {"alignments": "exp/tri_ali", "lattices": "exp/tri_denlats"}.items():
        (tmp_path / name).mkdir()
        for job in (1, 2, 3):
            share = replace(corpus, job=Job(job, 3), **{name: source})
            pipeline.estimate_fmllr(
                "exp/tri/final.mdl", share, f"ark:{tmp_path}/{name}/trans.{job}"
            )
        found[name] = fit(transform_dir=tmp_path / name)
    assert found["alignments"] == pytest.approx(found["lattices"], abs=0.3)
    outs = [tmp_path / f"dealt.{job}" for job in (1, 2)]
    select_transforms("data/train", str(tmp_path / "lattices"), [f"ark:{out}" for out in outs])
    transforms = {key: matrix for out in outs for key, matrix in load(out, MATRIX).items()}
    assert list(transforms) == sorted(transforms)
    assert len(transforms) == 16
    jacobian = np.mean([np.linalg.slogdet(matrix[:, :-1])[1] for matrix in transforms.values()])
    assert found["lattices"] + jacobian > fit() + 0.5


def test_an_adapted_model_needs_transforms_and_its_twin_never_gets_them(corpus, tmp_path):
    sat = shutil.copytree("exp/tri_ali", tmp_path / "sat")
    shutil.copy(sat / "final.mdl", sat / "final.alimdl")
    with pytest.raises(InputError, match="trained on adapted features"):
        pipeline.align(sat / "final.mdl", corpus, f"ark:{tmp_path}/ali")
    (sat / "trans.1").write_text("nobody [ 1 ]\n")
    assert len(pipeline.align(sat / "final.alimdl", corpus, f"ark:{tmp_path}/ali").used) == 128


def test_boosted_silence_takes_more_frames(corpus, tmp_path):
    model = read_object("exp/mono/final.mdl", GMM_MODEL)
    pipeline.write_loglikes("exp/mono/final.mdl", corpus, f"ark:{tmp_path}/scores")
    given = replace(corpus, feats=f"ark:{tmp_path}/scores", loglikes=True)

    def silence(source, factor):
        pipeline.align("exp/mono/final.mdl", source, f"ark:{tmp_path}/ali", boost_silence=factor)
        frames = np.concatenate(list(load(tmp_path / "ali", INTEGERS).values()))
        return (model.transitions.phone[frames] == 1).sum()

    assert silence(corpus, 1) < silence(corpus, 1e4) == pytest.approx(silence(given, 1e4), abs=2)


def test_alignments_carry_over_to_a_new_tree(corpus, tmp_path):
    aligned = replace(corpus, alignments="exp/mono_ali")
    old = read_object("exp/mono_ali/final.mdl", GMM_MODEL).transitions
    _, model, _ = pipeline.make_tree(
        "exp/mono_ali/final.mdl", aligned, min_gain=20, alignments_out=f"ark:{tmp_path}/ali"
    )
    new, converted = model.transitions, load(tmp_path / "ali", INTEGERS)
    assert new.num_pdfs > old.num_pdfs
    for key, before in read_share("exp/mono_ali", "ali", INTEGERS):
        assert follows_topology(converted[key], new)
        for name in ("phone", "hmm_state", "target"):
            assert (getattr(new, name)[converted[key]] == getattr(old, name)[before]).all()
    # Each leaf's Gaussian was made from just the frames that now have its pdf.
    source = replace(corpus, alignments=f"ark:{tmp_path}/ali", feature_dir="exp/mono_ali")
    stats = pipeline.accumulate_alignments(model, source).ml
    seen = stats.count > 1
    np.testing.assert_allclose(stats.moments()[0][seen], model.gmm.means[seen], atol=1e-3)
