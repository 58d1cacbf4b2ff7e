"""Feature-space training against Kaldi's values, and its step."""

import json

import numpy as np
import pytest

from dtlib.io.encoding import read_object
from dtlib.io.fmpe import FMPE
from dtlib.io.matrices import MATRIX
from dtlib.io.stats import MODEL_DERIVATIVE

from support import AN4, REFERENCE, ROOT, load, needs_shared, refused, run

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


def test_inputs_that_do_not_fit_are_refused(start):
    assert "only a UBM" in refused("fmmi-apply", "fmmi.ubm", INPUTS[0], "ark:-", cwd=REFERENCE)
    line = refused("fmmi-apply", start, "ark:loglikes.ark", "ark:-", cwd=REFERENCE)
    assert "loglikes.ark: key" in line
    assert "0.fmpe: the features have dimension" in line
    assert "ml.acc" in refused("fmmi-update", start, "ml.acc", "-", cwd=REFERENCE)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("fmmi") / "train"
    run("data-subset", "--num-speakers=3", "data/train", path, cwd=AN4)
    return path


def trained(step, *arguments):
    run(ROOT / f"steps/train_{step}.sh", *arguments, cwd=AN4)
    history = json.loads((arguments[-1] / "training.json").read_text())
    return [trial["train_objective"] for trial in history["iterations"][:-1]]


def test_later_steps_pick_up_the_transform(data, tmp_path):
    fmmi, ali, lattices = tmp_path / "it's fmmi", tmp_path / "ali", "exp/mono_denlats"
    options = ["--schedule=fmf", "--nj=2", "--boost=0.1"]
    objectives = trained("fmmi", *options, data, "data/lang", "exp/mono_ali", lattices, fmmi)
    assert objectives[0] < objectives[1] < objectives[2]

    run(ROOT / "steps/align_si.sh", "--nj=1", data, "data/lang", fmmi, ali, cwd=AN4)
    options = ["--num-iters=1", "--nj=1", "--boost=0.1"]
    (resumed,) = trained("mmi", *options, data, "data/lang", ali, lattices, tmp_path / "mmi")
    assert (tmp_path / "mmi/final.fmpe").read_bytes() == (fmmi / "3.fmpe").read_bytes()

    run("prepare-feats", "--fmpe=", data, ali, f"ark:{tmp_path / 'x'}", cwd=AN4)
    run("prepare-feats", data, ali, f"ark:{tmp_path / 'y'}", cwd=AN4)
    x, y = (next(iter(load(tmp_path / name, MATRIX).values())) for name in "xy")
    np.testing.assert_allclose(y, read_object(fmmi / "3.fmpe", FMPE)(x), atol=1e-5)
    assert abs(y - x).max() > 0.01

    options = ["--boost=0.1", "--lang=data/lang", f"--text={data}/text", "--summary=-"]
    inputs = [
        fmmi / "3.mdl",
        f"ark:{tmp_path / 'y'}",
        lattices,
        ali,
        tmp_path / "a",
        tmp_path / "b",
    ]
    totals = json.loads(run("acc-stats-mmi", *options, *inputs, cwd=AN4).stdout)["totals"]
    assert resumed == pytest.approx(totals["objective"] / totals["objective_frames"])


def test_plain_posteriors_of_a_clustered_ubm_learn_without_lattices(data, tmp_path):
    run("cluster-ubm", "--num-gaussians=8", "exp/mono/final.mdl", tmp_path / "ubm", cwd=AN4)
    options = ["--criterion=fd", "--indirect=false", "--init-opts=--offsets=false", "--nj=1"]
    options += ["--schedule=ff", f"--ubm={tmp_path / 'ubm'}", "--gain=0", "--learning-rate=0.01"]
    inputs = [data, "data/lang", "exp/mono_ali", "none", tmp_path / "out"]
    first, second = trained("fmmi", *options, *inputs)
    assert second > first
    assert read_object(tmp_path / "out/final.fmpe", FMPE).projection.shape == (8, 39)


def test_the_model_goes_on_when_held_out_speakers_stop_the_features(data, tmp_path):
    run("data-subset", "--num-speakers=1", "data/test", tmp_path / "dev", cwd=AN4)
    options = ["--schedule=ffm", "--gain=0.0", "--learning-rate=20", "--l2-weight=0", "--nj=1"]
    options += ["--max-rejections=1", f"--dev={tmp_path}/dev", "--graph=exp/mono/graph"]
    trained("fmmi", *options, data, "data/lang", "exp/mono_ali", "exp/mono_denlats", tmp_path / "f")
    _, ruinous, model = json.loads((tmp_path / "f/training.json").read_text())["iterations"]
    assert not ruinous["accepted"]
    assert (model["iteration"], model["step_size"]) == (1, 1)
    assert not read_object(tmp_path / "f/final.fmpe", FMPE).projection.any()
