"""Feature-space training gives Kaldi's values."""

import numpy as np
import pytest

from dtlib.io.encoding import read_object
from dtlib.io.fmpe import FMPE
from dtlib.io.matrices import MATRIX
from dtlib.io.stats import MODEL_DERIVATIVE

from support import REFERENCE, load, needs_shared, refused, run

pytestmark = needs_shared


INPUTS = ["ark:feats.ark", "ark:lat.ark", "ark:ali.ark"]


def tool(*command):
    return run(*command, cwd=REFERENCE)


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    path = tmp_path_factory.mktemp("fmmi") / "0.fmpe"
    tool("fmmi-init", "fmmi.ubm", path)
    return path


def assert_same_transform(path, name):
    ours, theirs = read_object(path, FMPE), read_object(REFERENCE / name, FMPE)
    assert ours.contexts.text == theirs.contexts.text
    np.testing.assert_allclose(ours.colouring, theirs.colouring, atol=1e-4)
    assert abs(ours.projection - theirs.projection).max() < 1e-3 * abs(theirs.projection).max()
    assert path.stat().st_size == (REFERENCE / name).stat().st_size


def test_the_direct_update_is_kaldis_and_jobs_add_up(start, tmp_path):
    for job in (1, 2):
        tool("fmmi-acc", f"--job={job}/2", "start.mdl", start, *INPUTS, tmp_path / f"{job}.acc")
    tool("fmmi-sum", "--num-jobs=2", tmp_path / "sum.acc", tmp_path / "%.acc")
    tool("fmmi-update", start, tmp_path / "sum.acc", tmp_path / "1.fmpe")
    assert_same_transform(tmp_path / "1.fmpe", "fmmi.direct.fmpe")
    assert "lack job 2" in refused("fmmi-update", start, "1.acc", "out", cwd=tmp_path)
    assert "another iteration" in refused("fmmi-update", "1.fmpe", "sum.acc", "out", cwd=tmp_path)


def test_the_model_derivative_and_the_indirect_update_are_kaldis(start, tmp_path):
    num, den, ml, derivative, stats = (tmp_path / name for name in "abcde")
    stored = f"ark:{tmp_path / 'occupancies'}"
    options = [f"--ml-stats={ml}", f"--write-occupancies={stored}"]
    tool("acc-stats-mmi", *options, "start.mdl", *INPUTS, num, den)
    tool("fmmi-derivative", "start.mdl", num, den, ml, derivative)
    ours = read_object(derivative, MODEL_DERIVATIVE).gaussians
    theirs = read_object(REFERENCE / "fmmi.model-deriv.acc", MODEL_DERIVATIVE).gaussians
    for a, b in (ours.sum, theirs.sum), (ours.sum_sq, theirs.sum_sq):
        assert abs(a - b).max() < 1e-3 * abs(b).max()
    for options in [], [f"--occupancies={stored}"]:
        indirect = f"--model-derivative={derivative}"
        tool("fmmi-acc", *options, indirect, "start.mdl", start, *INPUTS, stats)
        tool("fmmi-update", start, stats, tmp_path / "1.fmpe")
        assert_same_transform(tmp_path / "1.fmpe", "fmmi.indirect.fmpe")


def test_the_features_are_kaldis(tmp_path):
    tool("fmmi-apply", "fmmi.direct.fmpe", "ark:feats.ark", f"ark:{tmp_path / 'y'}")
    ours, theirs = load(tmp_path / "y", MATRIX), load(REFERENCE / "fmmi.direct.feats.ark", MATRIX)
    assert len(theirs) == 3
    for key, features in theirs.items():
        np.testing.assert_allclose(ours[key], features, atol=1e-3)


def test_a_transform_is_copied_through_text_and_described(tmp_path):
    tool("ark-copy", "ark-copy --binary=false fmmi.direct.fmpe -|", tmp_path / "copy")
    assert_same_transform(tmp_path / "copy", "fmmi.direct.fmpe")
    assert tool("ark-info", "--field=contexts", tmp_path / "copy").stdout == "9\n"
