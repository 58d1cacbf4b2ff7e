"""A real Slurm and a real Grid Engine, each of one node, in namespaces of their own.

The daemons listen on every interface, so their network has only loopback. They also have their own
process numbers, so that all of them die with the first.
"""

import os
import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest

from support import ENVIRONMENT, ROOT, attempt, run

PROGRAMS = {
    "slurm": ["munged", "slurmctld", "slurmd", "sbatch"],
    "sge": ["sge_qmaster", "sge_execd", "qsub"],
}
NAMESPACES = ["--net", "--uts", "--mount", "--pid"]


def unavailable(reason):
    """CI sets the variable, so that there a missing scheduler cannot pass unseen."""
    (pytest.fail if os.environ.get("DTLIB_REQUIRE_SCHEDULERS") else pytest.skip)(reason)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


class Cluster:
    def __init__(self, kind, folder, pid):
        self.kind, self.runner = kind, ROOT / f"utils/run-{kind}"
        self.env = {"SLURM_CONF": f"{folder}/slurm.conf", "SGE_ROOT": f"{folder}/root"}
        # Clients need only the network and the host name.
        self._enter = ["nsenter", f"--target={pid}", "--net", "--uts"]

    def attempt(self, *command, **options):
        return attempt(*self._enter, *command, env=self.env, timeout=120, **options)

    def run(self, *command, **options):
        return run(*self._enter, *command, env=self.env, timeout=120, **options)

    def start(self, *command, **options):
        return subprocess.Popen(
            list(map(str, [*self._enter, *command])),
            env=ENVIRONMENT | self.env,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )

    def queue(self):
        listing = ["squeue", "--noheader"] if self.kind == "slurm" else ["qstat"]
        return self.run(*listing).stdout

    def cancel(self, array, place):
        if self.kind == "slurm":
            self.run("scancel", f"{array}_{place}")
        else:
            self.run("qdel", array, "-t", place)


@contextmanager
def started_cluster(kind, folder):
    for program in [*PROGRAMS[kind], "unshare", "nsenter", "ip"]:
        if not shutil.which(program):
            unavailable(f"{program} is not installed")
    if attempt("unshare", *NAMESPACES, "--fork", "true").returncode:
        unavailable("making namespaces needs root")
    script = ROOT / f"tests/support/schedulers/{kind}.sh"
    with (folder / "daemons.log").open("w") as log:
        # The script ends when its input does, even if the tests are killed.
        keeper = subprocess.Popen(
            ["unshare", *NAMESPACES, "--fork", "--kill-child", "--mount-proc", script],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
        )
    with keeper:
        wait_for(lambda: (folder / "ready").exists() or keeper.poll() is not None)
        assert keeper.poll() is None, (folder / "daemons.log").read_text()
        yield Cluster(kind, folder, keeper.pid)
