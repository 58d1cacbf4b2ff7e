"""Running tasks on this machine."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress

from dtlib.errors import DtlibError
from dtlib.grid.jobs import ENDED, KILLED, OPTIONS, Request

__all__: list[str] = []

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def _start(request: Request, task: int) -> int:
    name = request.log(task)
    try:
        os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
        with open(name, "wb", buffering=0) as log:
            log.write(os.fsencode(f"# {request.command(task)}\n# Started at {time.ctime()}\n"))
            # The task inherits the step's lock, which so outlasts a step that is killed.
            return os.posix_spawnp(
                "bash",
                ["bash", "-o", "pipefail", "-c", request.marking_command(task)],
                os.environ | request.thread_limits,
                file_actions=[
                    (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
                    (os.POSIX_SPAWN_DUP2, log.fileno(), 1),
                    (os.POSIX_SPAWN_DUP2, log.fileno(), 2),
                ],
                setpgroup=0,  # so that a whole pipeline can be stopped
                setsigmask=(),
                setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # which Python ignores
            )
    except OSError as error:
        raise DtlibError(f"job {task} could not open its log {name}: {error.strerror}") from None


def run_locally(request: Request, warn: Callable[[str], None]) -> None:
    """Run the tasks, as many at once as there are cores. The first failure stops the rest."""
    request.check_options(OPTIONS)
    threads = request.number("num-threads", 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    at_once = request.number("max-jobs-run", max(1, (cores or 1) // threads))
    waiting = request.tasks[::-1]
    running: dict[int, tuple[int, float]] = {}
    try:
        while waiting or running:
            signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # until each task is on record
            while waiting and len(running) < at_once:
                task = waiting.pop()
                running[_start(request, task)] = task, time.monotonic()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            pid, result = os.wait()
            if pid not in running:
                continue
            task, started = running.pop(pid)
            code = os.waitstatus_to_exitcode(result)
            status = 128 - code if code < 0 else code
            with suppress(OSError), open(request.log(task), "a") as log:
                log.write(f"{ENDED} {status} after {time.monotonic() - started:.1f} s\n")
            if status:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(pid, signal.SIGTERM)  # whatever it left running
            if status in KILLED:
                warn(request.count_loss(task, f"was killed by signal {status - 128}"))
                waiting.append(task)
            elif status:
                raise request.failure(task, f"failed with status {status}")
    finally:
        for pid in running:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGTERM)
        for pid in running:
            with suppress(ChildProcessError):
                os.waitpid(pid, 0)
