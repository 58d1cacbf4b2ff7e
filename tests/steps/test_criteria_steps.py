"""Every criterion's step raises its own objective, on Kaldi's experiment."""

import json
import shutil

import pytest

from dtlib.io.sequences import POSTERIORS

from support import AN4, REFERENCE, ROOT, assert_same_posteriors, load, needs_shared, refused, run

pytestmark = needs_shared


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("criteria") / "train"
    run("data-subset", "--num-speakers=3", "data/train", path, cwd=AN4)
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
def test_objective_rises(command, data, tmp_path):
    name, *options = command.split()
    lattices = [] if name in ("fd", "lfmmi") else ["exp/mono_denlats"]
    inputs = [data, "data/lang", "exp/mono_ali", *lattices, tmp_path]
    run(ROOT / f"steps/train_{name}.sh", *options, "--num-iters=2", "--nj=1", *inputs, cwd=AN4)
    first, second, _ = json.loads((tmp_path / "training.json").read_text())["iterations"]
    assert second["train_objective"] > first["train_objective"]


def test_criterion_opts_override_a_steps_own(data, tmp_path):
    def model(name, *options):
        inputs = [data, "data/lang", "exp/mono_ali", "exp/mono_denlats", tmp_path / name]
        run(ROOT / "steps/train_mce.sh", *options, "--num-iters=1", "--nj=1", *inputs, cwd=AN4)
        return (tmp_path / name / "final.mdl").read_bytes()

    assert model("a", "--criterion-opts=--slope=0.1") == model("b", "--slope=0.1")
    assert (tmp_path / "a/final.occs").exists()  # for a later frame-discriminative step


def test_the_lexicon_cuts_real_lattices_as_the_positions_do(tmp_path):
    lang = tmp_path / "lang"
    (lang / "phones").mkdir(parents=True)
    for name in ["words.txt", "phones/silence.csl", "phones/align_lexicon.int"]:
        shutil.copy(AN4 / "data/lang" / name, lang / name)
    options = [
        "--criterion=mwe",
        "--model=start.mdl",
        "--ali=ark:ali.ark",
        "--text=../data/train/text",
    ]
    for name, directory in [("a", lang), ("b", "../data/lang")]:
        output = f"ark:{tmp_path / name}"
        run("lattice-fb", *options, f"--lang={directory}", "ark:lat.ark", output, cwd=REFERENCE)
    ours = load(tmp_path / "a", POSTERIORS)
    assert len(ours) == 40
    assert_same_posteriors(ours, load(tmp_path / "b", POSTERIORS), 1e-9)


def test_cutting_and_joining_keep_the_posteriors(tmp_path):
    for name, command in {
        "word": "cut-lattice --unit=word --lang=../data/lang start.mdl ark:lat.ark ark:-",
        "phone": "cut-lattice start.mdl ark:lat.expanded.ark.gz ark:-",
        "five": "nbest-lattice --n=5 ark:rescored.ark ark:- | join-nbest ark:- ark:-",
    }.items():
        options = ["--model=start.mdl", "--feats=ark:feats.ark"]
        run("lattice-fb", *options, f"ark:{command}|", f"ark:{tmp_path / name}", cwd=REFERENCE)
        found, kaldis = load(tmp_path / name, POSTERIORS), load(REFERENCE / "den.post", POSTERIORS)
        assert_same_posteriors(found, kaldis, 0.5 if name == "five" else 1e-4)


def test_an_option_of_another_criterion_is_refused():
    assert "--boost does not apply" in refused(
        "lattice-fb", "--criterion=smbr", "--boost=1", "a", "b"
    )
