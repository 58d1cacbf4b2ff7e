"""The step of feature-space training."""

import json

import numpy as np
import pytest

from dtlib.io.encoding import read_object
from dtlib.io.fmpe import FMPE
from dtlib.io.matrices import MATRIX

from support import ROOT, load, run


@pytest.fixture(scope="module")
def data(tiny, tmp_path_factory):
    path = tmp_path_factory.mktemp("fmmi") / "train"
    run("data-subset", "--num-speakers=8", "data/train", path, cwd=tiny)
    return path


def trained(tiny, step, *arguments):
    run(ROOT / f"steps/train_{step}.sh", *arguments, cwd=tiny)
    history = json.loads((arguments[-1] / "training.json").read_text())
    return [trial["train_objective"] for trial in history["iterations"][:-1]]


def test_later_steps_pick_up_the_transform(tiny, data, tmp_path):
    fmmi, ali, lattices = tmp_path / "it's fmmi", tmp_path / "ali", "exp/mono_denlats"
    options = ["--schedule=fmf", "--nj=2", "--boost=0.1"]
    objectives = trained(tiny, "fmmi", *options, data, "data/lang", "exp/mono_ali", lattices, fmmi)
    assert objectives[0] < objectives[1] < objectives[2]

    run(ROOT / "steps/align_si.sh", "--nj=1", data, "data/lang", fmmi, ali, cwd=tiny)
    options = ["--num-iters=1", "--nj=1", "--boost=0.1"]
    (resumed,) = trained(tiny, "mmi", *options, data, "data/lang", ali, lattices, tmp_path / "mmi")
    assert (tmp_path / "mmi/final.fmpe").read_bytes() == (fmmi / "3.fmpe").read_bytes()

    run("prepare-feats", "--fmpe=", data, ali, f"ark:{tmp_path / 'x'}", cwd=tiny)
    run("prepare-feats", data, ali, f"ark:{tmp_path / 'y'}", cwd=tiny)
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
    totals = json.loads(run("acc-stats-mmi", *options, *inputs, cwd=tiny).stdout)["totals"]
    assert resumed == pytest.approx(totals["objective"] / totals["objective_frames"])


def test_plain_posteriors_of_a_clustered_ubm_learn_without_lattices(tiny, data, tmp_path):
    run("cluster-ubm", "--num-gaussians=8", "exp/mono/final.mdl", tmp_path / "ubm", cwd=tiny)
    options = ["--criterion=fd", "--indirect=false", "--init-opts=--offsets=false", "--nj=1"]
    options += ["--schedule=ff", f"--ubm={tmp_path / 'ubm'}", "--gain=0", "--learning-rate=0.01"]
    inputs = [data, "data/lang", "exp/mono_ali", "none", tmp_path / "out"]
    first, second = trained(tiny, "fmmi", *options, *inputs)
    assert second > first
    assert read_object(tmp_path / "out/final.fmpe", FMPE).projection.shape == (8, 39)


def test_the_model_goes_on_when_held_out_speakers_stop_the_features(tiny, data, tmp_path):
    run("data-subset", "--num-speakers=3", "data/test", tmp_path / "dev", cwd=tiny)
    options = ["--schedule=ffm", "--gain=0.0", "--learning-rate=20", "--l2-weight=0", "--nj=1"]
    options += ["--indirect=false"]  # or the model would follow the features, however far
    options += ["--max-rejections=1", f"--dev={tmp_path}/dev", "--graph=exp/mono/graph"]
    trained(
        tiny,
        "fmmi",
        *options,
        data,
        "data/lang",
        "exp/mono_ali",
        "exp/mono_denlats",
        tmp_path / "f",
    )
    _, ruinous, model = json.loads((tmp_path / "f/training.json").read_text())["iterations"]
    assert not ruinous["accepted"]
    assert (model["iteration"], model["step_size"]) == (1, 1)
    assert not read_object(tmp_path / "f/final.fmpe", FMPE).projection.any()
