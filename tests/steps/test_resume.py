"""Steps that are killed, run again, run twice at once, or run out of disk."""

import json
import os
import random
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from dtlib import __version__

from support import ENVIRONMENT, ROOT, attempt, run
from support.clusters import unavailable, wait_for
from support.experiment import Experiment

# Each job notes that it ran. Job 2 of the second stage fails or waits while a file says so.
STEP = """\
#!/usr/bin/env bash
. "$STEPS/lib/common.sh"
word=a # what to write
parse_arguments 2 "$@"
dir=${args[1]}
claim "$dir"
rm -f "$dir"/part.* "$dir/result"
run JOB=1:2 "$dir/log/first.JOB.log" cat "${args[0]}/text" ">" "$dir/part.JOB" \\
  "&&" echo first.JOB ">>" ran
locally_into count grep -c first ran
EXTRA
run --max-jobs-run 1 JOB=1:3 "$dir/log/second.JOB.log" sh -c '
  echo second.JOB >>ran
  if [ JOB = 2 ]; then while [ -e wait ]; do sleep 0.05; done; [ ! -e fail ]; fi'
run "$dir/log/join.log" cat "$dir"/part.{1,2} ">" "$dir/joined" "&&" echo "$word" ">>" "$dir/joined"
rm "$dir"/part.*
mv "$dir/joined" "$dir/result"
echo "$count" >"$dir/count"
"""
ALL = ["first.1", "first.2", "second.1", "second.2", "second.3"]
OUT = """it's "out" $x"""


class Toy:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / OUT
        (folder / "in").mkdir()
        (folder / "in/text").write_text("x\n")
        (folder / "in/feats.scp").write_text("key features.ark:4\n")
        (folder / "features.ark").write_text("one")
        self.write("")

    def write(self, extra):
        text = STEP.replace("$STEPS", str(ROOT / "steps")).replace("EXTRA", extra)
        (self.folder / "toy.sh").write_text(text)
        (self.folder / "toy.sh").chmod(0o755)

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

    def result(self):
        return (self.out / "result").read_text().split()


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_only_unfinished_jobs_are_run_again(toy):
    toy.fail()
    assert toy.ran() == ALL[:4]
    toy.run()
    assert toy.ran() == ALL[3:]
    assert toy.result() == ["x", "x", "a"]
    assert (toy.out / "count").read_text() == "2\n"

    (toy.folder / "in/text").write_text("x\n")  # newer, but the same
    assert "already finished" in toy.run("--cmd", "run-local --mem 1G").stderr
    assert toy.ran() == []
    toy.run("--resume=false")
    assert toy.ran() == ALL


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("change", ["--word", "in/text", "features.ark", "toy.sh"])
def test_changed_option_or_input_is_noticed(toy, change, finished):
    toy.run() if finished else toy.fail()
    toy.ran()
    if change != "--word":
        with (toy.folder / change).open("a") as file:
            file.write("#\n")
    said = toy.run(*["--word=b"] * (change == "--word")).stderr
    assert f"{change.replace('features.ark', 'in/feats.scp')} changed" in said
    assert toy.ran() == ALL


def test_removed_output_is_made_again(toy):
    toy.run()
    (toy.out / "result").unlink()
    toy.run()
    assert toy.result() == ["x", "x", "a"]


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ('echo y >"$dir/part.1"; locally sed -i s/y/x/ "$dir/part.1"', "written over part.1"),
        ('[[ -e $dir/new ]] || locally touch "$dir/new"\nrm -f none', "another course"),
    ],
)
def test_step_that_cannot_be_replayed_starts_again(toy, extra, reason):
    toy.write(extra)
    toy.fail()
    assert reason in toy.run().stderr
    assert toy.result() == ["x", "x", "a"]


def test_command_options_and_version_are_recorded(toy):
    toy.run("--word", "it's")
    record = json.loads((toy.out / "provenance/toy.json").read_text())
    assert record["options"] == {"word": "it's", "cmd": "run-local", "resume": "true"}
    assert record["version"] == __version__
    assert "already finished" in run("bash", "-c", record["command"], cwd=toy.folder).stderr


@pytest.mark.parametrize("killed", [False, True])
def test_second_run_waits_for_the_first_or_for_its_jobs(toy, killed):
    first = toy.start_and_hold()
    if killed:
        first.kill()
    second = toy.start("--word=b")
    assert b"waiting for another run" in second.stderr.readline()
    assert toy.ran() == ALL[:4]
    (toy.folder / "wait").unlink()
    for step in (first, second):
        step.communicate(timeout=60)
    assert (first.returncode, second.returncode) == (-9 if killed else 0, 0)
    assert toy.result() == ["x", "x", "b"]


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
def test_twenty_kills_at_random_moments(experiment, uninterrupted, tmp_path):
    chance, kills, runs, longest = random.Random(0), 0, 0, 1.0
    while kills < 20:
        folder = tmp_path / str(runs)
        command = experiment.command(folder, "--num-iters=3")
        step = subprocess.Popen(command, env=ENVIRONMENT, start_new_session=True)
        try:
            assert step.wait(chance.uniform(0, longest)) == 0
        except subprocess.TimeoutExpired:
            # Either the machine goes down, or only the script and its runner die.
            kill_session(step.pid) if chance.random() < 0.7 else os.killpg(step.pid, signal.SIGKILL)
            step.wait()
            kills, longest = kills + 1, longest * 1.04
        else:
            assert outcome(folder) == uninterrupted
            runs += 1
    run(*command)
    assert outcome(folder) == uninterrupted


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
