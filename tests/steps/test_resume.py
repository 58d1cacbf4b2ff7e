"""Steps that are killed, run again, run twice at once, or run out of disk."""

import json
import os
import random
import shutil
import signal
import stat
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from dtlib import __version__
from dtlib.io.text import write_lines

from support import ENVIRONMENT, ROOT, attempt, run
from support.clusters import unavailable, wait_for
from support.experiment import Experiment
from support.pilots import muddled_alignments

# The first stage's job 2 and the second's read through a script that fails or waits on demand.
STEP = """\
#!/usr/bin/env bash
. "$STEPS/lib/common.sh"
name=a # what to call the result
copy_opts="" # for ark-copy
parse_arguments 2 "$@"
dir=${args[1]}
claim "$dir" count
run JOB=1:2 "$dir/log/first.JOB.log" ark-copy $copy_opts \\
  "ark:sh gate first.JOB in/text |" "ark,t:$dir/part.JOB"
run --max-jobs-run 1 JOB=1:3 "$dir/log/second.JOB.log" \\
  ark-copy "scp:in/feats.scp" "ark,t:$dir/copy.JOB" "&&" \\
  ark-copy "ark:sh gate second.JOB in/text |" "ark,t:$dir/more.JOB"
ark-copy "ark:$dir/part.1" "ark,t:$dir/result.$name"
echo plain >>plain
save "$dir/count" ark-info --field=entries "ark:$dir/part.2"
"""
GATE = """\
echo "$1" >>ran
if [ "$1" = second.2 ]; then while [ -e wait ]; do sleep 0.05; done; [ ! -e fail ] || exit 1; fi
cat "$2"
"""
ALL = ["first.1", "first.2", "second.1", "second.2", "second.3"]
OUT = """it's "out" $x"""


class Toy:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / OUT
        (folder / "in").mkdir()
        (folder / "in/text").write_text("x [ 1 2 ]\n")
        (folder / "in/feats.scp").write_text("key features.ark\n")
        (folder / "features.ark").write_text("[ 3 ]\n")
        (folder / "gate").write_text(GATE)
        (folder / "toy.sh").write_text(STEP.replace("$STEPS", str(ROOT / "steps")))
        (folder / "toy.sh").chmod(0o755)

    def run(self, *options):
        return run("./toy.sh", *options, "in", OUT, cwd=self.folder, timeout=60)

    def fail(self):
        (self.folder / "fail").touch()
        assert attempt("./toy.sh", "in", OUT, cwd=self.folder).returncode == 1
        (self.folder / "fail").unlink()

    def start(self, *options):
        command = ["./toy.sh", *options, "in", OUT]
        return subprocess.Popen(command, cwd=self.folder, env=ENVIRONMENT, stderr=subprocess.PIPE)

    def start_and_hold(self):
        (self.folder / "wait").touch()
        step, ran = self.start(), self.folder / "ran"
        wait_for(lambda: ran.exists() and "second.2" in ran.read_text())
        return step

    def ran(self):
        """The jobs since the last call."""
        jobs = sorted((self.folder / "ran").read_text().split())
        (self.folder / "ran").write_text("")
        return jobs

    def result(self, name="a"):
        return (self.out / f"result.{name}").read_text().split()


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_only_unfinished_jobs_are_run_again(toy):
    toy.fail()
    assert toy.ran() == ALL[:4]
    toy.run()
    assert toy.ran() == ALL[3:]
    assert toy.result() == ["x", "[", "1", "2", "]"]
    assert "copied 1 entries" in (toy.out / "log/first.1.log").read_text()

    (toy.folder / "in/text").write_text("x [ 1 2 ]\n")  # newer, but the same
    assert "already finished" in toy.run("--cmd", "run-local --mem 1G").stderr
    assert toy.ran() == []
    toy.run("--resume=false")
    assert toy.ran() == ALL


@pytest.mark.parametrize(
    ("change", "finished"),
    [("in/text", False), ("features.ark", True), ("gate", False), ("gate", True)],
)
def test_changed_input_is_noticed(toy, change, finished):
    """No argument names `gate`: it is known only because a tool read it."""
    toy.run() if finished else toy.fail()
    toy.ran()
    with (toy.folder / change).open("a") as file:
        file.write("\n")
    assert f"{change.replace('features.ark', 'in/feats.scp')} changed" in toy.run().stderr
    assert toy.ran() == ALL


def test_file_inside_an_option_is_an_input(toy):
    (toy.folder / "conf").write_text("--compress=false\n")
    toy.run("--copy-opts=--config=conf")
    (toy.folder / "conf").write_text("--compress=true\n")
    assert "conf changed" in toy.run("--copy-opts=--config=conf").stderr


def test_another_option_redoes_what_it_touches_and_clears_away_the_rest(toy):
    toy.run()
    toy.ran()
    (toy.out / "notes").write_text("the user's")
    assert "--name changed" in toy.run("--name=b").stderr
    assert toy.ran() == []
    assert [path.name for path in toy.out.glob("result.*")] == ["result.b"]
    assert (toy.out / "notes").exists()


def test_only_a_damaged_output_is_made_again(toy):
    toy.run()
    toy.ran()
    (toy.out / "part.2").unlink()
    (toy.out / "more.3").write_text("spoilt")
    (toy.out / "count").unlink()
    toy.run()
    assert toy.ran() == ["first.2", "second.3"]
    assert (toy.out / "more.3").read_text() == (toy.out / "more.1").read_text()
    assert (toy.out / "count").read_text() == "1\n"
    assert (toy.folder / "plain").read_text() == "plain\n" * 2  # not a tool, so run again
    assert "already finished" in toy.run().stderr


def test_a_moved_experiment_is_still_finished(toy, tmp_path_factory):
    toy.run()
    moved = shutil.copytree(toy.folder, tmp_path_factory.mktemp("moved") / "a")
    assert "already finished" in run("./toy.sh", "in", OUT, cwd=moved).stderr
    (moved / OUT / "part.1").unlink()
    run("./toy.sh", "in", OUT, cwd=moved)
    assert (moved / OUT / "part.1").exists()


def test_an_output_is_on_the_disk_before_it_has_its_name(tmp_path, monkeypatch):
    events, replace = [], os.replace
    monkeypatch.setattr(
        os,
        "fsync",
        lambda fd: events.append(stat.S_ISDIR(os.fstat(fd).st_mode) or os.fstat(fd).st_size),
    )
    monkeypatch.setattr(os, "replace", lambda *names: (events.append("rename"), replace(*names)))
    write_lines(tmp_path / "out", ["four"])
    assert events == [5, "rename", True]


def test_command_options_and_version_are_recorded(toy):
    toy.run("--name", "it's")
    record = json.loads((toy.out / "provenance/toy.json").read_text())
    assert record["options"] == {
        "name": "it's",
        "copy_opts": "",
        "cmd": "run-local",
        "resume": "true",
    }
    assert record["version"] == __version__
    assert "already finished" in run("bash", "-c", record["command"], cwd=toy.folder).stderr


@pytest.mark.parametrize("killed", [False, True])
def test_second_run_waits_for_the_first_or_for_its_jobs(toy, killed):
    first = toy.start_and_hold()
    if killed:
        first.kill()
    second = toy.start("--name=b")
    assert b"waiting for another run" in second.stderr.readline()
    assert toy.ran() == ALL[:4]
    (toy.folder / "wait").unlink()
    for step in (first, second):
        step.communicate(timeout=60)
    assert (first.returncode, second.returncode) == (-9 if killed else 0, 0)
    assert toy.result("b")[0] == "x"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_signal_to_a_step_stops_its_jobs(toy, number):
    step = toy.start_and_hold()
    step.send_signal(number)
    step.communicate(timeout=60)
    assert step.returncode == 128 + number
    (toy.folder / "wait").unlink()
    toy.ran()
    assert "waiting" not in toy.run().stderr
    assert toy.ran() == ALL[3:]


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    return Experiment(tmp_path_factory.mktemp("experiment"), skewed=True)


@pytest.fixture(scope="module")
def uninterrupted(experiment, tmp_path_factory):
    folder = tmp_path_factory.mktemp("uninterrupted")
    model = experiment.train(folder, "--num-iters=3")
    assert model != (folder / "2.mdl").read_bytes()
    return outcome(folder)


def outcome(folder):
    names = sorted(path.name for path in folder.iterdir())
    return names, [(folder / name).read_bytes() for name in ("final.mdl", "training.json")]


def kill_session(leader):
    while members := [
        p for p in map(int, filter(str.isdigit, os.listdir("/proc"))) if lives(p, leader)
    ]:
        for pid in members:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


def lives(pid, session):
    with suppress(OSError):
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return fields[0] != "Z" and int(fields[3]) == session
    return False


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="needs Linux's /proc")
def test_twenty_kills_of_a_judged_run(tiny, tmp_path):
    """Its pilot has much to gain, being poor, and is trained in several jobs."""
    script = """
        "$0/hold_out.sh" --share=0.5 --folds=1 --nj=2 --num-iters=1 --lattice-beam=6 \\
          --graph=exp/mono/graph data/train data/lang "$2" "$1.pilot" &&
        "$0/train_mmi.sh" --pilot="$1.pilot" --boost=0.1 --ml-tau=9000 --num-iters=2 \\
          data/train data/lang exp/mono_ali exp/mono_denlats "$1"
    """

    muddled = muddled_alignments(tiny, tmp_path / "muddled")

    def command(folder):
        return ["bash", "-c", script, ROOT / "steps", folder, muddled]

    start = time.monotonic()
    run(*command(tmp_path / "whole"), cwd=tiny)
    whole, longest = outcome(tmp_path / "whole"), (time.monotonic() - start) / 7
    assert json.loads(whole[1][1])["best"] > 0
    for log in ("whole.pilot/log/acc.0.2.log", "whole/pilot/log/dev.1.2.log"):
        assert "--job=2/2" in (tmp_path / log).read_text()
    chance, kills, runs = random.Random(0), 0, 0
    while kills < 20:
        folder = tmp_path / str(runs)
        step = subprocess.Popen(command(folder), cwd=tiny, env=ENVIRONMENT, start_new_session=True)
        try:
            assert step.wait(chance.uniform(0, longest)) == 0
        except subprocess.TimeoutExpired:
            # Either the machine goes down, or only the script and its runner die.
            kill_session(step.pid) if chance.random() < 0.7 else os.killpg(step.pid, signal.SIGKILL)
            step.wait()
            kills, longest = kills + 1, longest * 1.05
        else:
            assert outcome(folder) == whole
            runs += 1
    run(*command(folder), cwd=tiny)
    assert outcome(folder) == whole


def test_deleted_statistics_and_models_are_made_again(experiment, uninterrupted, tmp_path):
    """The first run stops just after it has gathered the statistics of model 1."""
    runner = tmp_path / "runner"
    runner.write_text('#!/bin/sh\ncase $1 in *update.1.log) exit 1 ;; esac\nexec run-local "$@"\n')
    runner.chmod(0o755)
    out = tmp_path / "out"
    assert attempt(*experiment.command(out, "--num-iters=3", "--cmd", runner)).returncode == 1
    (out / "num.1.2.acc").unlink()
    experiment.train(out, "--num-iters=3")
    assert outcome(out) == uninterrupted
    assert ["up to date" in (out / f"log/acc.1.{j}.log").read_text() for j in "12"] == [True, False]
    (out / "2.mdl").unlink()
    experiment.train(out, "--num-iters=3")
    assert outcome(out) == uninterrupted


def test_an_earlier_runs_models_and_decoding_do_not_stay(tiny, tmp_path):
    def train(iterations):
        inputs = "data/train", "data/lang", "exp/mono_ali", "exp/mono_denlats", tmp_path
        return run(
            ROOT / "steps/train_mmi.sh", "--nj=1", f"--num-iters={iterations}", *inputs, cwd=tiny
        )

    train(2)
    run(
        ROOT / "steps/decode.sh",
        "--nj=1",
        "exp/mono/graph",
        "data/test",
        tmp_path / "decode",
        cwd=tiny,
    )
    (tmp_path / "final.mdl").unlink()
    train(2)
    assert (tmp_path / "decode/score.json").exists()  # the model is the same
    assert "moved to provenance/outdated" in train(1).stderr
    assert sorted(path.name for path in tmp_path.glob("*.mdl")) == ["0.mdl", "1.mdl", "final.mdl"]
    assert not (tmp_path / "decode").exists()
    assert (tmp_path / "provenance/outdated/decode/score.json").exists()


def test_stage_goes_on_from_a_model_of_an_earlier_run(experiment, uninterrupted, tmp_path):
    experiment.train(tmp_path, "--num-iters=2")
    first = (tmp_path / "log/acc.0.1.log").stat().st_mtime_ns
    experiment.train(tmp_path, "--num-iters=3", "--stage=2")
    assert outcome(tmp_path) == uninterrupted
    assert (tmp_path / "log/acc.0.1.log").stat().st_mtime_ns == first


def test_full_disk(experiment, uninterrupted, tmp_path):
    """The disk is full at the start, and gains a little room after each failure."""
    script = """
        mount -t tmpfs -o size=1m disk disk || exit
        cat /dev/zero >disk/filler
        until "$@"; do
          ((++failures < 100)) || exit
          truncate -s -16K disk/filler
        done
        cp -a disk/out . && echo $failures"""
    (tmp_path / "disk").mkdir()
    if attempt("unshare", "--mount", "true").returncode:
        unavailable("mounting a small disk needs root")
    command = experiment.command("disk/out", "--num-iters=3")
    result = run("unshare", "--mount", "bash", "-c", script, "-", *command, cwd=tmp_path)
    assert int(result.stdout) > 4
    assert "No space left on device" in result.stderr
    assert "resuming" in result.stderr
    assert "Traceback" not in result.stderr
    assert outcome(tmp_path / "out") == uninterrupted


def test_bytecode_that_python_caches_on_the_way_is_no_output(tmp_path):
    (tmp_path / "late.py").write_text("open('out', 'a').write('ran ')\n")
    (tmp_path / "provenance/step.ledger").mkdir(parents=True)
    code = "import sys; sys.dont_write_bytecode = False; from dtlib.io.tracing import once; "
    code += "once('provenance/step.ledger', ['tool'], lambda: __import__('late'))"
    for _ in range(2):
        run(sys.executable, "-c", code, cwd=tmp_path)
        shutil.rmtree(tmp_path / "__pycache__", ignore_errors=True)
    assert (tmp_path / "out").read_text() == "ran "
