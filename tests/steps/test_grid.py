"""The grid runners, on real schedulers."""

import gzip
import os
import re
import signal
import time
from pathlib import Path

import pytest

from dtlib.grid.schedulers import SCHEDULERS, GridEngine, Slurm
from dtlib.grid.site import Site

from support import ENVIRONMENT, ROOT, refused
from support.clusters import started_cluster, wait_for
from support.experiment import Experiment

# Writes the scheduler's numbers for the task, and the first time hangs.
HANG_ONCE = """
echo "${SLURM_ARRAY_JOB_ID:-$JOB_ID} ${SLURM_ARRAY_TASK_ID:-$SGE_TASK_ID}" >>attempts.$0
[ "$0" != 2 ] || [ "$(wc -l <attempts.2)" -gt 1 ] || sleep 200
"""


@pytest.fixture(scope="module", params=["slurm", "sge"])
def cluster(request, tmp_path_factory):
    with started_cluster(request.param, tmp_path_factory.mktemp(request.param)) as cluster:
        yield cluster


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def test_awkward_text_arrives_intact(cluster, tmp_path):
    folder = tmp_path / """it's "a" $dir, 100%j: é"""
    folder.mkdir()
    text = """it's "JOB" $HOME `id` ; * \\ {0} JOBS\n#$ -l nonsense\n#SBATCH --nonsense"""
    command = ["printf", "%s", text, "|", "cat", ">", "out JOB"]
    cluster.run(cluster.runner, "JOB=3:5", "$log's %a/JOB.log", *command, cwd=folder)
    for job in "345":
        assert (folder / f"out {job}").read_text() == text.replace('"JOB"', f'"{job}"')
        assert "status 0" in (folder / f"$log's %a/{job}.log").read_text()
    assert len(list((folder / "$log's %a").iterdir())) == 3


def test_resources_reach_the_scheduler_and_the_job(cluster, tmp_path):
    ask, wanted, rule = {
        "slurm": (
            "scontrol show job $SLURM_JOB_ID",
            ["CPUs/Task=2", "MinMemoryNode=100M", "gpu:1", "TimeLimit=00:05:00", "Account=x"],
            "--account=$0",
        ),
        "sge": (
            "qstat -j $JOB_ID",
            ["smp range: 2", "mem_free=100M", "gpu=1", "h_rt=300", "account: x"],
            "-A $0",
        ),
    }[cluster.kind]
    site = tmp_path / SCHEDULERS[cluster.kind].site_file
    site.parent.mkdir()
    site.write_text(f"# ours\r\noption payer=* {rule}\r\ndefault payer=x\r\n", "utf-8-sig")
    options = ["--mem", "100M", "--num-threads=2", "--gpu", 1, "--time", "0:05:00"]
    script = f"{ask}; echo threads $OMP_NUM_THREADS $OPENBLAS_NUM_THREADS"
    cluster.run(cluster.runner, *options, "log", "sh", "-c", script, cwd=tmp_path)
    said = " ".join((tmp_path / "log").read_text().split())
    assert [text for text in [*wanted, "threads 2 2"] if text not in said] == []


def test_max_jobs_run_is_kept(cluster, tmp_path):
    script = "mkdir lock && sleep 0.5 && rmdir lock && touch done.JOB"
    command = ["--max-jobs-run=1", "JOB=1:2", "JOB.log", "sh", "-c", script]
    cluster.run(cluster.runner, *command, cwd=tmp_path)
    assert len(list(tmp_path.glob("done.*"))) == 2


def test_failure_is_named_while_others_run_and_cancels_them(cluster, tmp_path):
    script = "[ JOB = 2 ] || { sleep 200; touch late; }; echo the cause; exit 100"
    command = ["JOB=1:2", "JOB.log", "sh", "-c", script, "|", "cat"]
    result = cluster.attempt(cluster.runner, *command, cwd=tmp_path)
    assert result.returncode == 1
    assert "job 2 failed with status 100; 2.log ends:\n  the cause" in result.stderr
    wait_for(lambda: not cluster.queue())
    assert not (tmp_path / "late").exists()


def test_cancelled_task_alone_is_run_again(cluster, tmp_path):
    command = ["--fs-delay=1", "N=1:3", "N.log", "sh", "-c", HANG_ONCE, "N"]
    runner = cluster.start(cluster.runner, *command, cwd=tmp_path)
    cluster.cancel(*wait_for(lambda: lines(tmp_path / "attempts.2"))[0].split())
    assert re.search(r"WARNING: job 2 .* trying again", runner.communicate(timeout=90)[1])
    assert runner.returncode == 0
    assert [len(lines(tmp_path / f"attempts.{job}")) for job in "123"] == [1, 2, 1]


def test_retries_are_bounded_for_a_task_that_cannot_open_its_log(cluster, tmp_path):
    (tmp_path / "2.log").mkdir()
    command = ["--retries=1", "JOB=1:2", "JOB.log", "true"]
    result = cluster.attempt(cluster.runner, *command, cwd=tmp_path)
    assert result.returncode == 1
    assert result.stderr.count("trying again") == 1
    assert "ERROR: job 2 could not open its log, on attempt 2 of 2" in result.stderr


def test_result_that_shows_late_is_waited_for(cluster, tmp_path):
    script = "echo >>attempts; until [ -e go ]; do sleep 0.1; done"
    runner = cluster.start(cluster.runner, "log", "sh", "-c", script, cwd=tmp_path)
    wait_for((tmp_path / "attempts").exists)
    runner.send_signal(signal.SIGSTOP)
    (tmp_path / "go").touch()
    wait_for(lambda: not cluster.queue())
    (report,) = tmp_path.glob(".dt.*/1-1-0")
    report.unlink()
    runner.send_signal(signal.SIGCONT)
    time.sleep(2.5)  # in which it learns that the task has left the queue
    assert runner.poll() is None
    report.touch()
    assert runner.communicate(timeout=90)[1] == ""
    assert runner.returncode == 0
    assert len(lines(tmp_path / "attempts")) == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_cancels_running_and_queued_tasks(cluster, tmp_path, number):
    runner = cluster.start(cluster.runner, "JOB=1:6", "JOB.log", "sleep", 200, cwd=tmp_path)
    wait_for((tmp_path / "1.log").exists)
    runner.send_signal(number)
    assert runner.communicate(timeout=90)[1] == ""
    assert runner.returncode == 128 + number
    wait_for(lambda: not cluster.queue())


def test_refused_submission_is_quoted(cluster, tmp_path):
    result = cluster.attempt(cluster.runner, "--mem=lots", "log", "true", cwd=tmp_path)
    assert result.returncode == 1
    assert re.fullmatch(r"run-\w+: ERROR: (sbatch|qsub) failed: .*mem.*\n", result.stderr)


def test_task_that_grid_engine_cannot_start_is_explained(cluster, tmp_path):
    if cluster.kind != "sge":
        pytest.skip("only Grid Engine has an error state")
    (tmp_path / "site").write_text("command qsub -i /no/such/input\n")
    command = ["--config=site", "--retries=0", "log", "true"]
    result = cluster.attempt(cluster.runner, *command, cwd=tmp_path)
    assert result.returncode == 1
    assert re.search("job 1 could not be started .*/no/such/input", result.stderr)
    wait_for(lambda: not cluster.queue())


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    experiment = Experiment(folder)
    return experiment, experiment.train(folder / "local", "--num-iters=2")


def test_training_gives_the_local_model_though_a_task_is_cancelled(cluster, trained, tmp_path):
    experiment, local = trained
    # The real tool, after a wait in which job 2 of the first iteration can be cancelled.
    wrapper = tmp_path / "acc-stats-mmi"
    wrapper.write_text(
        f"""#!/bin/sh
        case "$*" in *--job=2/2*) sh -c '{HANG_ONCE}' 2 || exit ;; esac
        exec '{ROOT}/bin/acc-stats-mmi' "$@"
        """
    )
    wrapper.chmod(0o755)
    output = tmp_path / """it's "exp" $x"""
    command = experiment.command(
        output, "--num-iters=2", "--cmd", f"run-{cluster.kind} --fs-delay 1"
    )
    path = f"PATH={tmp_path}:{ENVIRONMENT['PATH']}"
    step = cluster.start("env", path, *command, cwd=tmp_path)
    cluster.cancel(*wait_for(lambda: lines(tmp_path / "attempts.2"))[0].split())
    said = step.communicate(timeout=120)[1]
    assert step.returncode == 0, said
    assert said.count("trying again") == 1
    assert (output / "final.mdl").read_bytes() == local


def test_next_run_cancels_the_tasks_of_a_killed_step(cluster, tmp_path):
    script = """. "$0/lib/common.sh"; cmd=$1 args=(); claim out
        run N=1:2 out/log/N.log ark-copy "ark:sh hang N && echo a 1 |" ark:out/N.ark"""
    (tmp_path / "hang").write_text(HANG_ONCE.replace("$0", "$1"))
    command = ["bash", "-c", script, ROOT / "steps", cluster.runner]
    step = cluster.start(*command, cwd=tmp_path, start_new_session=True)
    wait_for(lambda: lines(tmp_path / "attempts.2") and list(tmp_path.glob("out/prov*/*/*.json")))
    os.killpg(step.pid, signal.SIGKILL)
    step.communicate()
    assert cluster.queue()
    assert "cancelling the jobs of an earlier run" in cluster.run(*command, cwd=tmp_path).stderr
    assert [len(lines(tmp_path / f"attempts.{job}")) for job in "12"] == [1, 2]
    wait_for(lambda: not cluster.queue())


def manual(page):
    path = Path(f"/usr/share/man/man1/{page}.1.gz")
    if not path.exists():
        pytest.skip(f"{path} is not installed")
    text = gzip.decompress(path.read_bytes()).decode(errors="replace")
    return re.sub(r"\\f[BIPR]", "", text).replace("\\-", "-").replace("\\ ", " ")


@pytest.mark.parametrize(("kind", "page"), [("slurm", "sbatch"), ("sge", "sge_submit")])
def test_submission_options_are_in_the_manual(kind, page):
    scheduler, text = SCHEDULERS[kind]("name"), manual(page)
    words = scheduler.default_site.split() + scheduler.array_options(2, 1)
    options = {word.partition("=")[0] for word in words if word.startswith("-")}
    assert len(options) > 10
    headings = "\n".join(
        re.findall(r"^\.TP\n(.*)", text, re.M) + re.findall(r'^\.IP "(.*)', text, re.M)
    )
    assert [o for o in options if not re.search(rf"(?<![\w-]){o}(?![\w-])", headings)] == []
    assert scheduler.place_variable in text


def test_slurms_states_are_those_of_its_manual():
    section = manual("squeue").partition('.SH "JOB STATE CODES"')[2].partition(".SH")[0]
    meanings = dict(re.findall(r"^[A-Z]{1,3} +([A-Z_]+)\n(.*)", section, re.M))
    final = "terminated|explicitly cancelled|out of memory"
    assert {s for s in meanings if re.search(final, meanings[s])} == {*Slurm.ENDED, *Slurm.KILLED}


def test_grid_engines_states_are_those_of_its_manual():
    text = manual("qstat")
    assert f".BR {GridEngine.ERROR} (rror)" in text
    assert f".BR {GridEngine.DELETION} (eletion)" in text


def test_site_file_prefers_an_exact_value_and_keeps_quoted_words():
    text = "command qsub -v PATH\noption gpu=* -l gpu=$0 -q '*.q' # any\noption gpu=0\n"
    site = Site(enumerate(text.splitlines()))
    assert site.submit_command({"gpu": "0"}) == ["qsub", "-v", "PATH"]
    assert site.submit_command({"gpu": "a b"})[3:] == ["-l", "gpu=a b", "-q", "*.q"]


@pytest.mark.parametrize(
    ("text", "option", "message"),
    [
        ("command sbatch\noptoin mem=* x", "--mem=1", "site: line 2: expected command, option"),
        ("option mem=* 'x", "--mem=1", "site: line 1: no closing quotation"),
        ("option gpu=0", "--gpu=1", "allows --gpu to be only 0"),
        ("", "--colour=red", "--colour is not an option"),
        ("command no-such-sbatch", "--mem=1", "no-such-sbatch is not on PATH"),
    ],
)
def test_bad_site_file_or_option_is_named(tmp_path, text, option, message):
    (tmp_path / "site").write_text(text)
    command = [ROOT / "utils/run-slurm", "--config=site", option, "log", "true"]
    assert message in refused(*command, cwd=tmp_path)


def test_a_sites_filters_and_its_limit_of_six_tasks_in_an_array(cluster, tmp_path):
    filters = Path(cluster.env["SGE_ROOT"], "default/common/sge_qstat")
    if cluster.kind == "sge":
        filters.write_text("-s z -l arch=none\n")
    script = "echo ${SLURM_ARRAY_TASK_ID:-$SGE_TASK_ID} >>places; [ JOB != 1 ] || sleep 1.5"
    runner = "env", "SQUEUE_PARTITION=none", cluster.runner, "--fs-delay=0"
    result = cluster.attempt(*runner, "JOB=1:7", "JOB.log", "sh", "-c", script, cwd=tmp_path)
    filters.unlink(missing_ok=True)
    assert (result.stderr, sorted(lines(tmp_path / "places"))) == ("", list("1123456"))
