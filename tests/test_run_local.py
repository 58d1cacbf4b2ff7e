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
