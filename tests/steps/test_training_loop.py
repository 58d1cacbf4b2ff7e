"""Training that checks itself."""

import json

import numpy as np
import pytest

from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.scoring.tuning import Setting, smoothest_minimum
from dtlib.training.history import History, Trial
from dtlib.training.judge import judge_lattice
from dtlib.training.traps import traps

from support import AN4, ROOT, needs_shared, run

KALDIS = ["data/lang", "exp/mono_ali", "exp/mono_denlats"]


def train(*arguments):
    result = run(ROOT / "steps/train_mmi.sh", "--boost=0.1", *arguments, cwd=AN4)
    return result.stderr, json.loads((arguments[-1] / "training.json").read_text())


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("loop") / "train"
    run("data-subset", "--num-speakers=30", "data/train", path, cwd=AN4)
    return path


def test_only_a_lower_expected_error_is_accepted():
    history, step = History("dev"), 1.0
    for iteration, error in [(0, 10), (1, 9), (2, 9.5), (2, 20), (2, 8.9)]:
        step = history.add(Trial(iteration, step, dev_expected_error=error, dev_wer=error))
    assert [trial.step_size for trial in history.trials] == [1, 1, 1, 0.5, 0.125]
    assert [trial.accepted for trial in history.trials] == [True, True, False, False, True]
    assert History.from_dict(history.as_dict()) == history


def test_expected_error_of_two_hypotheses():
    lattice = Lattice.from_arcs([0, 0], [FINAL] * 2, [1, 2], [0, 0], [0, 5], [0, 0, 0], [])
    expected, errors = judge_lattice(lattice, [2], np.ndarray.tolist, 0.1)
    assert (expected, errors) == (pytest.approx(1 / (1 + np.exp(-1))), 1)


def test_a_lucky_cell_does_not_choose_the_lm_weight():
    settings = [Setting(weight, 0) for weight in range(5, 21)]
    errors = np.array([100 + (weight - 15) ** 2 / 4 for weight, _ in settings])
    errors[2] = 99
    assert smoothest_minimum(settings, errors).lm_weight == pytest.approx(15, abs=1)


def test_each_trap_is_seen_only_when_it_is_there():
    healthy = {"frames": 100, "arc_frames": 900, "utterances": 50, "updated": 100, "at_bound": 2}
    assert not list(traps(healthy))
    for change, name in [
        ({"arc_frames": 190}, "Thin"),
        ({"references_missing": 2}, "References"),
        ({"lm_difference": 1}, "Lattice LM"),
        ({"at_bound": 40}, "Many Gaussians"),
    ]:
        ((title, _),) = traps(healthy | change)
        assert title.startswith(name)


@needs_shared
def test_a_ruinous_step_gives_back_the_starting_model_and_says_why(data, tmp_path):
    options = ["--dev=data/test", "--step-size=10000", "--max-rejections=2"]
    log, history = train(*options, data, *KALDIS, tmp_path)
    assert (tmp_path / "final.mdl").read_bytes() == (AN4 / "exp/mono_ali/final.mdl").read_bytes()
    start, *tried = history["iterations"]
    assert [trial["step_size"] for trial in tried] == [10000, 2500]
    assert all(trial["dev_wer"] > start["dev_wer"] + 2 for trial in tried)
    for part in ["rejected, as no better than iteration 0", "final.mdl is the starting model"]:
        assert part in log
    # Kaldi made these lattices with a unigram, and did not put the references in.
    for trap in ["Lattice LM unlike", "References missing", "at the bound on D"]:
        assert trap in log
    assert len(history["warnings"]) == len(set(history["warnings"]))


@needs_shared
def test_what_helps_held_out_speakers_is_repeated_on_all(data, tmp_path):
    _, history = train("--hold-out=0.25", "--num-iters=2", data, *KALDIS, tmp_path / "held")
    assert (history["judge"], history["best"]) == ("held-out", 2)
    speakers = [
        {line.split()[0] for line in (tmp_path / f"held/held_out/{part}/spk2utt").open()}
        for part in ("data_fit", "data_dev")
    ]
    assert len(speakers[0] | speakers[1]) == len(speakers[0]) + len(speakers[1]) == 30
    _, plain = train("--num-iters=2", data, *KALDIS, tmp_path / "plain")
    assert plain["judge"] == "none"
    assert (tmp_path / "held/final.mdl").read_bytes() == (tmp_path / "plain/final.mdl").read_bytes()


@needs_shared
def test_remade_lattices_and_a_judge_that_was_trained_on(tmp_path):
    few = tmp_path / "few"
    run("data-subset", "--num-speakers=4", "data/train", few, cwd=AN4)
    options = [f"--dev={few}", "--judge-by=decoding", "--remake-every=1", "--num-iters=2", "--nj=1"]
    log, _ = train(*options, few, *KALDIS, tmp_path / "out")
    assert "A biased judge" in log
    depths = [
        json.loads((tmp_path / f"out/log/acc.{x}.json").read_text())["totals"] for x in (0, 1)
    ]
    assert depths[0]["arc_frames"] != depths[1]["arc_frames"]
    probe = [
        "compare-lattice-lm",
        "exp/mono_ali/final.mdl",
        "data/lang",
        tmp_path / "out/denlats.1",
    ]
    assert float(run(*probe, cwd=AN4).stdout.split()[0]) < 0.02
