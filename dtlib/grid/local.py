"""Running tasks on this machine."""

import os
import signal
import subprocess
import time
from contextlib import suppress

from dtlib.errors import DtlibError
from dtlib.grid.jobs import Request, Task

__all__: list[str] = []

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_LINES_SHOWN = 8


def _start(task: Task, threads: int) -> subprocess.Popen[bytes]:
    os.makedirs(os.path.dirname(task.log) or ".", exist_ok=True)
    with open(task.log, "wb") as log:
        log.write(os.fsencode(f"# {task.command}\n# Started at {time.ctime()}\n"))
        log.flush()
        return subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", task.command],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads)),
            start_new_session=True,  # so that a whole pipeline can be stopped
        )


def _finish(task: Task, status: int, seconds: float) -> None:
    with open(task.log, "ab+") as log:
        log.seek(max(0, log.tell() - 4096))
        ending = log.read().decode(errors="replace").splitlines()[-_LINES_SHOWN:]
        log.write(f"# Ended with status {status} after {seconds:.1f} s\n".encode())
    if status:
        shown = "".join(f"\n  {line}" for line in ending if not line.startswith("# "))
        raise DtlibError(f"job {task.number} failed with status {status}; {task.log} ends:{shown}")


def run_locally(request: Request) -> None:
    """Run the tasks, as many at once as there are cores. The first failure stops the rest."""
    threads = request.number("num-threads", 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    at_once = request.number("max-jobs-run", max(1, (cores or 1) // threads))
    waiting = request.tasks[::-1]
    running: dict[int, tuple[Task, subprocess.Popen[bytes], float]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                task = waiting.pop()
                process = _start(task, threads)
                running[process.pid] = task, process, time.monotonic()
            pid, status = os.wait()
            if pid in running:
                task, process, started = running.pop(pid)
                process.returncode = os.waitstatus_to_exitcode(status)
                _finish(task, process.returncode, time.monotonic() - started)
    finally:
        for pid, (_, process, _) in running.items():
            with suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGTERM)
            process.wait()
