"""Every criterion's step raises its own objective."""

import json

import pytest

from support import ROOT, run


@pytest.fixture(scope="module")
def data(tiny, tmp_path_factory):
    path = tmp_path_factory.mktemp("criteria") / "train"
    run("data-subset", "--num-speakers=3", "data/train", path, cwd=tiny)
    return path


@pytest.mark.parametrize(
    "command",
    [
        "mpe",
        "mpe --criterion=mwe",
        "mpe --criterion=smbr",
        "mce --nbest=5",
        "mmi --boost=0.5 --boost-by=phone --numerator=graph",
        "fd",
        "lfmmi --boost=0.1",
        "lfmmi --den-lm=phone-2",
    ],
)
def test_objective_rises(tiny, command, data, tmp_path):
    name, *options = command.split()
    lattices = [] if name in ("fd", "lfmmi") else ["exp/mono_denlats"]
    inputs = [data, "data/lang", "exp/mono_ali", *lattices, tmp_path]
    run(ROOT / f"steps/train_{name}.sh", *options, "--num-iters=2", "--nj=1", *inputs, cwd=tiny)
    first, second, _ = json.loads((tmp_path / "training.json").read_text())["iterations"]
    assert second["train_objective"] > first["train_objective"]


def test_criterion_opts_override_a_steps_own(tiny, data, tmp_path):
    def model(name, *options):
        inputs = [data, "data/lang", "exp/mono_ali", "exp/mono_denlats", tmp_path / name]
        run(ROOT / "steps/train_mce.sh", *options, "--num-iters=1", "--nj=1", *inputs, cwd=tiny)
        return (tmp_path / name / "final.mdl").read_bytes()

    assert model("a", "--criterion-opts=--slope=0.1") == model("b", "--slope=0.1")
    assert (tmp_path / "a/final.occs").exists()  # for a later frame-discriminative step
