import os
import sys

import pytest

from support import ROOT, attempt, refused, run

RUNNER = ROOT / "utils/run-local"


def test_jobs_pipes_and_awkward_text(tmp_path):
    text = """it's "JOB" $HOME `id` ; * JOBS"""
    command = ["printf", "%s", text, "|", "cat", ">", "out JOB"]
    run(RUNNER, "--mem", "1G", "JOB=1:3", "log dir/JOB.log", *command, cwd=tmp_path)
    for job in "123":
        assert (tmp_path / f"out {job}").read_text() == text.replace('"JOB"', f'"{job}"')
        assert "status 0" in (tmp_path / f"log dir/{job}.log").read_text()


def test_failure_early_in_a_pipe_names_the_job_and_shows_its_log(tmp_path):
    script = "echo the cause >&2; test JOB != 2"
    result = attempt(RUNNER, "JOB=1:3", "JOB.log", "sh", "-c", script, "|", "cat", cwd=tmp_path)
    assert result.returncode == 1
    assert "job 2 failed with status 1; 2.log" in result.stderr
    assert "the cause" in result.stderr


def test_max_jobs_run_is_kept(tmp_path):
    script = "mkdir lock && sleep 0.05 && rmdir lock"
    run(RUNNER, "--max-jobs-run=1", "JOB=1:4", "JOB.log", "sh", "-c", script, cwd=tmp_path)
    assert len(list(tmp_path.glob("*.log"))) == 4


def test_jobs_may_not_share_a_log(tmp_path):
    assert "needs JOB" in refused(RUNNER, "JOB=1:2", "log", "true", cwd=tmp_path)


def test_killed_job_is_tried_a_bounded_number_of_times(tmp_path):
    script = "echo >>attempts; kill -9 $$"
    assert "attempt 3 of 3" in refused(RUNNER, "log", "sh", "-c", script, cwd=tmp_path)
    assert (tmp_path / "attempts").read_text() == "\n" * 3


def test_job_that_cannot_open_its_log_is_named(tmp_path):
    (tmp_path / "2.log").mkdir()
    assert "job 2 could not open its log" in refused(RUNNER, "J=1:2", "J.log", "true", cwd=tmp_path)


def test_steps_quote_for_runners_that_paste_words_into_a_script(tmp_path):
    """As Kaldi's do, with words that hold no white space."""
    (tmp_path / "paste.pl").write_text('#!/bin/bash\nshift\nbash -c "$(echo $*)"\n')
    (tmp_path / "paste.pl").chmod(0o755)
    words = ["<UNK>", "", """it's  "$x" `id`""", "a\tb  c\n", "é\\ ;"]
    script = '. "$0/lib/common.sh"; cmd=./paste.pl; run log printf "[%s]" "$@" "|" cat'
    result = run("bash", "-c", script, ROOT / "steps", *words, cwd=tmp_path)
    assert result.stdout == "".join(f"[{word}]" for word in words)


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs Linux's /proc")
def test_job_has_no_more_threads_than_it_was_given(tmp_path):
    script = "import numpy, os; x = numpy.eye(500); x @ x; print(*os.listdir('/proc/self/task'))"
    command = [RUNNER, "log", sys.executable, "-c", script, ">", "threads"]
    run(*command, cwd=tmp_path, env={"OPENBLAS_NUM_THREADS": "8"})
    assert len((tmp_path / "threads").read_text().split()) == 1
