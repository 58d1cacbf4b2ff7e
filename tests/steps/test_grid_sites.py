"""Slurm as sites configure it, and as it fails, played by a script."""

import pytest

from dtlib.errors import InputError
from dtlib.grid.site import Site

from support import ENVIRONMENT, ROOT, attempt

TIMED_OUT = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"


class Mock:
    def __init__(self, folder):
        self.folder, self.state = folder, folder / "mock"
        self.state.mkdir()
        for name in ("sbatch", "squeue", "scancel", "scontrol"):
            (self.state / name).symlink_to(ROOT / "tests/support/schedulers/mock_slurm.sh")

    def attempt(self, tasks, script, *options, **env):
        env |= {"MOCK": str(self.state), "PATH": f"{self.state}:{ENVIRONMENT['PATH']}"}
        command = f"JOB=1:{tasks}", "100%a/JOB.log", "sh", "-c", f"echo JOB >>ran; {script}"
        runner = ROOT / "utils/run-slurm", "--fs-delay=0", *options
        return attempt(*runner, *command, cwd=self.folder, env=env, timeout=60)

    def ran(self):
        return sorted((self.folder / "ran").read_text().split())

    def calls(self, name):
        return [c for c in (self.state / "calls").read_text().splitlines() if c.startswith(name)]


@pytest.fixture
def slurm(tmp_path):
    return Mock(tmp_path)


def test_an_array_that_was_accepted_despite_an_error_is_taken_over(slurm):
    (slurm.state / "after").write_text(TIMED_OUT)
    assert slurm.attempt(2, "[ JOB = 1 ] || sleep 1.3").returncode == 0
    assert (slurm.ran(), len(slurm.calls("sbatch"))) == (["1", "2"], 1)


def test_a_lost_submission_is_repeated_and_does_nothing_if_it_turns_up(slurm):
    (slurm.state / "before").write_text(TIMED_OUT)
    result = slurm.attempt(1, "SLURM_ARRAY_TASK_ID=1 bash mock/script.1; true")
    assert result.returncode == 0
    assert "trying again" in result.stderr
    assert slurm.ran() == ["1"]


def test_another_cluster_and_a_users_filter_do_not_hide_running_tasks(slurm):
    (slurm.folder / "site").write_text("command sbatch --clusters=$FAR\n")
    result = slurm.attempt(1, "sleep 1.5", "--config=site", FAR="far", SQUEUE_PARTITION="gpu")
    assert (result.returncode, result.stderr, slurm.ran()) == (0, "", ["1"])
    assert "--clusters=far" in slurm.calls("squeue")[0]


@pytest.mark.parametrize("limit", [{"MAX_ARRAY_SIZE": "4"}, {"MAX_SUBMIT": "3"}])
def test_arrays_follow_the_sites_limits(slurm, limit):
    assert slurm.attempt(7, "true", **limit).returncode == 0
    assert slurm.ran() == list("1234567")
    assert "--array=1-3%" in slurm.calls("sbatch")[1]
    assert len(list((slurm.folder / "100%a").iterdir())) == 7


def test_the_schedulers_word_on_a_memory_kill_is_quoted_and_kept(slurm):
    said = "slurmstepd: error: Detected 1 oom-kill event(s)"
    result = slurm.attempt(1, "kill -9 $$", "--retries=0", EPILOGUE=said)
    assert result.returncode == 1
    assert "killed by signal 9" in result.stderr
    assert said in result.stderr
    assert said in next(slurm.folder.glob("100%a/dt.*")).read_text()


def test_variables_in_a_site_file(monkeypatch):
    monkeypatch.setenv("WHO", "a b")
    monkeypatch.setenv("HOME", "/home/a")
    lines = [
        """command qsub -A "$WHO" ${ABSENT:-} -o ~/q -v 'X=$WHO' -l arch=*64*  # it's $OURS""",
        "option mem=* -l h=$(echo x),m=$0",
        "option gpu=* -q $ABSENT",
        'default mem="$WHO"',
    ]
    site = Site(enumerate(lines))
    expected = ["qsub", "-A", "a b", "-o", "/home/a/q", "-v", "X=$WHO", "-l", "arch=*64*", "-l"]
    assert site.submit_command({"mem": "`id` $WHO"}) == [*expected, "h=x,m=`id` $WHO"]
    assert site.defaults == {"mem": "a b"}
    with pytest.raises(InputError, match=r"option gpu.*ABSENT: unbound"):
        site.submit_command({"gpu": "1"})
