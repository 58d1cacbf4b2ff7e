"""Running tasks as a scheduler's array jobs, and watching over them.

A task reports by making an empty file, `ARRAY-TASK-STATUS`, in a folder that the runner lists. The
scheduler is asked far less often, and only to learn of tasks that will never report.
"""

import os
import re
import shlex
import shutil
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from dtlib.errors import DtlibError
from dtlib.grid.jobs import ENDED, KILLED, Request
from dtlib.grid.local import STOP_SIGNALS
from dtlib.grid.schedulers import SCHEDULERS, Element, Scheduler
from dtlib.grid.site import Site

__all__: list[str] = []

_LARGEST_ARRAY = 1000  # what Slurm allows by default
_LONGEST_OUTAGE = 900  # seconds for which the scheduler may fail to answer
_LONGEST_CANCEL = 60
# These are set whatever the site file exports.
_PASSED_ON = ("PATH", "PYTHONPATH", "LD_LIBRARY_PATH", "DTLIB_LEDGER")

# Grid Engine gives the statuses 99 and 100 meanings of its own, so the script ends with 0 or 1.
_SCRIPT = """\
#!/bin/bash
tasks=(- {tasks})
task=${{tasks[${place}]}}
log={log} reports={reports}
report() {{ : >"$reports/{array}-$task-$1"; }}
export {variables}
until [[ -d $reports ]] || ((SECONDS >= {delay})); do
  sleep 1
  ls "${{reports%/*}}" >/dev/null # makes NFS look again
done
cd {folder} || exit 1
if ! printf '# %s\\n' {shown} "Started at $(date) on $HOSTNAME" >"$log"; then
  report nolog
  exit 1
fi
SECONDS=0
bash -o pipefail -c {command} </dev/null >>"$log" 2>&1
status=$?
echo "{ended} $status after $SECONDS s" >>"$log"
report $status
exit $((status != 0))
"""


def _with_number(text: str) -> str:
    """Quote for the script, with its variable in place of each zero byte."""
    return '"$task"'.join(map(shlex.quote, text.split("\0")))


@dataclass
class _Attempt:
    element: Element
    prefix: str  # of its report
    overdue: float | None = None  # when to stop waiting for the file system


class _Batch:
    def __init__(
        self, request: Request, scheduler: Scheduler, site: Site, warn: Callable[[str], None]
    ) -> None:
        self._request, self._scheduler, self._warn = request, scheduler, warn
        self._command = site.submit_command(request.options)
        self._delay = request.number("fs-delay", 30, least=0)
        self._limit = request.number("max-jobs-run", _LARGEST_ARRAY)
        self.reports = Path(request.log(request.tasks[0])).absolute().parent / f".{scheduler.name}"
        self._waiting = list(request.tasks)
        self._active: dict[int, _Attempt] = {}
        self._arrays = 0
        self.submitted = False

    def _submit(self) -> None:
        room = _LARGEST_ARRAY - len(self._active)
        tasks, self._waiting = self._waiting[:room], self._waiting[room:]
        request = self._request
        variables = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
        variables |= request.thread_limits
        self._arrays += 1
        script = _SCRIPT.format(
            tasks=" ".join(map(str, tasks)),
            place=self._scheduler.place_variable,
            log=_with_number(request.log("\0")),
            reports=shlex.quote(str(self.reports)),
            array=self._arrays,
            variables=shlex.join(f"{name}={value}" for name, value in variables.items()),
            delay=self._delay,
            folder=shlex.quote(os.getcwd()),
            shown=_with_number(request.command("\0")),
            command=_with_number(request.marking_command("\0")),
            ended=ENDED,
        )
        # A submission that was interrupted might reach the scheduler after the cancellation.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            array = self._scheduler.submit(self._command, script, len(tasks), self._limit)
            self.submitted = True
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        for place, task in enumerate(tasks, 1):
            self._active[task] = _Attempt(Element(array, place), f"{self._arrays}-{task}")

    def _lose(self, task: int, what: str) -> None:
        del self._active[task]
        self._warn(self._request.count_loss(task, what))
        self._waiting.append(task)

    def _is_overdue(self, attempt: _Attempt) -> bool:
        if attempt.overdue is None:
            attempt.overdue = time.monotonic() + self._delay
        return time.monotonic() >= attempt.overdue

    def _read_reports(self) -> None:
        with suppress(OSError):
            os.utime(self.reports)  # makes NFS drop its copy of the listing
        reported = dict(name.rpartition("-")[::2] for name in os.listdir(self.reports))
        for task, attempt in list(self._active.items()):
            status = reported.get(attempt.prefix)
            if status == "nolog":
                self._lose(task, "could not open its log")
            elif status is not None:
                # When its log's last line has arrived, so has what it wrote before.
                arrived = ENDED in "".join(self._request.log_ending(task)[-1:])
                if not arrived and not self._is_overdue(attempt):
                    continue
                if int(status) in KILLED:
                    self._lose(task, f"was killed by signal {int(status) - 128}")
                elif int(status):
                    raise self._request.failure(task, f"failed with status {status}")
                else:
                    del self._active[task]

    def _find_lost(self, states: dict[Element, str | None]) -> None:
        for task, attempt in list(self._active.items()):
            if attempt.element not in states:
                if self._is_overdue(attempt):
                    self._lose(task, "left the queue without a result: killed, or on a dead node")
            elif (reason := states[attempt.element]) is not None:
                self._lose(task, reason)

    def run(self) -> None:
        started = asked = answered = time.monotonic()
        while self._waiting or self._active:
            # A limit holds within one array, so under a limit there is one array at a time.
            most = 0 if self._limit < _LARGEST_ARRAY else _LARGEST_ARRAY // 2
            if self._waiting and len(self._active) <= most:
                self._submit()
            age = time.monotonic() - started
            time.sleep(min(0.05 + age / 50, 2))
            states = None
            if time.monotonic() - asked > min(1 + age / 10, 30):
                try:
                    states = self._scheduler.states()
                    answered = time.monotonic()
                except DtlibError as error:
                    if time.monotonic() - answered > _LONGEST_OUTAGE:
                        raise
                    self._warn(f"{error}; still waiting")
                asked = time.monotonic()
            self._read_reports()  # after the states, so that a task that just ended is not lost
            if states is not None:
                self._find_lost(states)


def _cancel(scheduler: Scheduler) -> bool:
    """Cancel a runner's tasks, wait until none can write any more, and say whether that worked."""
    deadline = time.monotonic() + _LONGEST_CANCEL
    with suppress(DtlibError):  # there may be none
        scheduler.cancel()
    with suppress(DtlibError):
        while None in scheduler.states().values():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.3)
        return True
    return False


def cancel_leftovers(notes: list[Path]) -> None:
    """Cancel the tasks of runners that were killed before they could."""
    for note in notes:
        _, kind, name = note.name.split(".", 2)
        if not _cancel(SCHEDULERS[kind](name)):
            raise DtlibError(
                f"the jobs named {name}, of an earlier run, could not be cancelled; "
                f"once they are gone, remove {note}"
            )
        note.unlink()


def run_batch(request: Request, kind: str, site: Site, warn: Callable[[str], None]) -> None:
    """Run the tasks on a grid. The first failure, or a signal, cancels the rest."""
    request.options = site.defaults | request.options
    request.check_options(site.options)
    if not request.tasks:
        return
    stem = re.sub(r"[^A-Za-z0-9.]+", "_", Path(request.log("")).stem).strip("._")
    scheduler = SCHEDULERS[kind](f"dt.{stem[:40]}.{os.urandom(5).hex()}")
    batch = _Batch(request, scheduler, site, warn)
    for task in request.tasks:
        os.makedirs(os.path.dirname(request.log(task)) or ".", exist_ok=True)
    batch.reports.mkdir()
    # In a step's ledger, the note tells the next run what to cancel.
    folder = request.marks or os.environ.get("DTLIB_LEDGER") or batch.reports
    note = Path(folder, f"submitted.{kind}.{scheduler.name}")
    try:
        note.touch()
        batch.run()
        note.unlink()
    except BaseException:
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        if not batch.submitted or _cancel(scheduler):
            note.unlink(missing_ok=True)
        else:
            warn(f"the jobs named {scheduler.name} could not be cancelled")
        raise
    finally:
        shutil.rmtree(batch.reports, ignore_errors=True)
