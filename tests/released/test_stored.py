"""What a release stored opens, whole, and can be worked on further."""

import json
import shutil

import numpy as np
import pytest

from dtlib import __version__
from dtlib.io.encoding import read_object
from dtlib.io.fmpe import FMPE
from dtlib.io.fsts import FST
from dtlib.io.models import GMM_MODEL
from dtlib.io.stats import read_summed_stats

from released import stored
from support import ROOT, refused, run


def assert_holds(found, expected, tolerance=1e-5, where=""):
    """An object may have gained fields."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, tolerance, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for place, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, tolerance, f"{where}[{place}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance), where
    else:
        assert found == expected, where


@pytest.fixture(scope="session")
def values(release):
    return json.loads((release / "values.json").read_text())


def test_each_file_has_the_values_that_its_release_read(release, values):
    assert len(values) >= 14
    for name, expected in values.items():
        assert_holds(stored.values_in(release / "files" / name), expected, where=name)


def test_a_checkpoint_resumes_to_the_releases_network(files, values):
    pytest.importorskip("torch")
    (files / "network.mdl").unlink()
    options = "--num-epochs=3", "--checkpoint=checkpoint.npz", "network.mdl"
    log = run(*stored.TRAIN_NETWORK.split(), *options, cwd=files).stderr
    assert "resuming after epoch 1" in log
    assert "epoch 1:" not in log
    assert_holds(stored.values_in(files / "network.mdl"), values["network.mdl"], 1e-3)


def test_stamped_statistics_still_fit_their_model_and_miss_their_twin(files):
    model = read_object(files / "mono/final.mdl", GMM_MODEL)
    total = read_summed_stats([files / "1.acc", files / "2.acc"], model)
    assert total.gaussians.count.sum() == pytest.approx(8 * 32)
    assert "lack job 2 of 2" in refused("sum-stats", "sum", "1.acc", cwd=files)


def test_stamped_fmmi_statistics_give_the_releases_transform(files):
    run("fmmi-sum", "sum", "1.fmmi.acc", "2.fmmi.acc", cwd=files)
    run("fmmi-update", "0.fmpe", "sum", "new.fmpe", cwd=files)
    new, old = (read_object(files / name, FMPE).projection for name in ("new.fmpe", "1.fmpe"))
    assert old.any()
    np.testing.assert_allclose(new, old, rtol=1e-4)
    assert "another iteration" in refused("fmmi-update", "1.fmpe", "sum", "out", cwd=files)


def test_a_language_model_makes_the_same_choices(files):
    run("dlm-rerank", "dlm.json", "lists.jsonl", "chosen", cwd=files)
    assert (files / "chosen").read_text() == (files / "reranked").read_text()
    assert (files / "chosen").read_text().count("there is") == 4


def test_a_stamp_tells_the_releases_step_what_has_changed(files, recipes):
    for name in ("steps", "utils"):
        shutil.copytree(recipes / "an4" / name, files / name)
    stamp = files / "graph/provenance/mkgraph.json"
    # A stamp of another version is read too, but only to say that its work is to be done again.
    stamp.write_text(json.dumps(json.loads(stamp.read_text()) | {"version": __version__}))
    assert "already finished" in run(*stored.MAKE_GRAPH.split(), cwd=files).stderr
    (files / "mono/delta_opts").write_text("--delta-order=1\n")
    assert "mono/delta_opts changed" in run(*stored.MAKE_GRAPH.split(), cwd=files).stderr


def test_todays_step_works_in_a_stamped_directory(files):
    old = read_object(files / "graph/HCLG.fst", FST)
    run(ROOT / "utils/mkgraph.sh", "--self-loop-scale=1", "lang", "mono", "graph", cwd=files)
    new = read_object(files / "graph/HCLG.fst", FST)
    assert set(new.input) == set(old.input)
    assert new.cost.sum() > old.cost.sum()
