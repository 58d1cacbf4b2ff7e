"""Running tasks as a scheduler's array jobs, and watching over them.

A task reports by making an empty file, `ARRAY-TASK-STATUS`, in a folder that the runner lists. The
scheduler is asked far less often, and only to learn of tasks that will never report.
"""

import os
import re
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
from dtlib.grid.schedulers import SCHEDULERS, Element, NoProgramError, Scheduler
from dtlib.grid.site import Site
from dtlib.grid.task_script import task_script

__all__: list[str] = []

_LARGEST_ARRAY = 1000  # what Slurm allows by default
_LONGEST_OUTAGE = 900  # seconds for which the scheduler may fail to answer
_LONGEST_CANCEL = 60
_REMARKS_SHOWN = 3


@dataclass
class _Attempt:
    element: Element
    prefix: str  # of its report
    log: Path  # the scheduler's own
    overdue: float | None = None  # when to stop waiting for the file system
    signal: int = 0  # that killed its command

    def remarks(self) -> str:
        """What the scheduler has said, as the end of a message. It alone tells of a memory kill."""
        try:
            lines = self.log.read_text(errors="replace").strip().splitlines()[-_REMARKS_SHOWN:]
        except OSError:
            return ""
        return f" ({self.log} says: {' / '.join(lines)})" if lines else ""


def _folder_for_logs(folder: Path, unfit: str) -> Path:
    """This folder or, if the scheduler would misread its path, the nearest one above it."""
    for candidate in (folder, *folder.parents):
        if not set(unfit) & set(str(candidate)) and (
            candidate == folder or os.access(candidate, os.W_OK)
        ):
            return candidate
    return Path(os.environ.get("HOME", "/tmp"))


class _Batch:
    def __init__(
        self,
        request: Request,
        kind: str,
        scheduler: Scheduler,
        site: Site,
        warn: Callable[[str], None],
    ) -> None:
        self._request, self._scheduler, self._warn = request, scheduler, warn
        self._command = site.submit_command(request.options)
        self._delay = request.number("fs-delay", 30, least=0)
        self._limit = request.number("max-jobs-run", _LARGEST_ARRAY)
        self.reports = Path(request.log(request.tasks[0])).absolute().parent / f".{scheduler.name}"
        self._waiting = list(request.tasks)
        self._active: dict[int, _Attempt] = {}
        self._arrays = 0
        self._known: set[str] = set()  # the scheduler's names for them
        self._largest = _LARGEST_ARRAY  # until the site says otherwise
        # More are submitted when no more than these are active. A limit holds within one array,
        # so under a limit there is one array at a time.
        self._low_water = 0 if self._limit < _LARGEST_ARRAY else _LARGEST_ARRAY // 2
        self._mishaps = 0
        self._logs = _folder_for_logs(self.reports.parent, scheduler.unfit_for_paths)
        self.submitted = self.has_strays = False
        # In a step's ledger, the note tells the next run what to cancel.
        folder = request.marks or os.environ.get("DTLIB_LEDGER") or self.reports
        self.note = Path(folder, f"submitted.{kind}.{scheduler.name}")
        scheduler.clusters |= scheduler.clusters_in(self._command)

    def write_note(self) -> None:
        self.note.write_text(" ".join(sorted(self._scheduler.clusters)))

    def remove_empty_logs(self) -> None:
        for log in self._logs.glob(f"{self._scheduler.name}.*"):
            with suppress(OSError):
                if not log.stat().st_size:
                    log.unlink()

    def _submit(self) -> None:
        tasks = self._waiting[: min(self._largest, _LARGEST_ARRAY - len(self._active))]
        self._arrays += 1
        variable = self._scheduler.place_variable
        script = task_script(
            self._request, tasks, self._arrays, variable, self.reports, self._delay
        )
        log = f"{self._logs / self._scheduler.name}.{self._arrays}."
        try:
            array: str | None = self._hand_in(script, len(tasks), log)
        except NoProgramError:
            raise
        except DtlibError as error:
            array = self._recover(error, len(tasks))
        if array is None:
            return
        self._mishaps = 0
        self._known.add(array)
        self.write_note()
        del self._waiting[: len(tasks)]
        for place, task in enumerate(tasks, 1):
            prefix = f"{self._arrays}-{task}"
            self._active[task] = _Attempt(Element(array, place), prefix, Path(f"{log}{place}"))

    def _hand_in(self, script: str, size: int, log: str) -> str:
        # A submission that was interrupted might reach the scheduler after the cancellation.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            array = self._scheduler.submit(self._command, script, size, self._limit, log)
            self.submitted = True
            return array
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def _recover(self, error: DtlibError, size: int) -> str | None:
        """After a failed submission: its array, if that exists after all, or None to try again."""
        scheduler, said = self._scheduler, str(error)
        is_full = re.search(scheduler.queue_full, said)
        if is_full and self._active:
            self._low_water = len(self._active) // 2
            return None
        if size > 1 and (is_full or re.search(scheduler.too_large, said)):
            self._largest = size // 2
            with suppress(DtlibError):
                if not is_full and 0 < (stated := scheduler.largest_array() or 0) < size:
                    self._largest = stated
            return None
        passing = is_full or re.search(scheduler.passing, said)
        if passing:
            self.submitted = True
            time.sleep(min(4**self._mishaps, 60))
        if (array := self._array_after_all()) is not None:
            self._warn(f"{said}; but it has the jobs")
            self.submitted = True
            return array
        (self.reports / f"void.{self._arrays}").touch()  # should it turn up yet, it does nothing
        self._mishaps += 1
        if not passing or self._mishaps > self._request.number("retries", 2, least=0):
            raise error
        self.has_strays = True
        self._warn(f"{said}; trying again")
        return None

    def _array_after_all(self) -> str | None:
        def started() -> bool:
            return any(name.startswith(f"{self._arrays}-") for name in os.listdir(self.reports))

        deadline = time.monotonic() + _LONGEST_OUTAGE * self.submitted
        while True:
            try:
                found = {element.array for element in self._scheduler.states()} - self._known
                break
            except DtlibError as error:
                # While the scheduler is silent, tasks of this array may well be running.
                if isinstance(error, NoProgramError) or time.monotonic() >= deadline:
                    return None
                self._warn(f"{error}; still waiting")
                time.sleep(5)
        # A void array may be listed too, but it was submitted earlier.
        return (
            max(found, key=lambda name: (len(name), name))
            if found
            else "ended"
            if started()
            else None
        )

    def _lose(self, task: int, what: str) -> None:
        attempt = self._active.pop(task)
        self._warn(self._request.count_loss(task, what, attempt.remarks()))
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
                    attempt.signal = int(status) - 128  # the scheduler may yet say why
                elif int(status):
                    raise self._request.failure(
                        task, f"failed with status {status}{attempt.remarks()}"
                    )
                else:
                    del self._active[task]

    def _find_lost(self, states: dict[Element, str | None]) -> None:
        for task, attempt in list(self._active.items()):
            if attempt.signal:
                if states.get(attempt.element, "ended") is not None or self._is_overdue(attempt):
                    self._lose(task, f"was killed by signal {attempt.signal}")
            elif attempt.element not in states:
                if self._is_overdue(attempt):
                    with suppress(DtlibError):  # were it only hidden, two would write at once
                        self._scheduler.cancel_task(attempt.element)
                    self._lose(task, "left the queue without a result: killed, or on a dead node")
            elif (reason := states[attempt.element]) is not None:
                self._lose(task, reason)

    def run(self) -> None:
        started = asked = answered = time.monotonic()
        while self._waiting or self._active:
            while self._waiting and len(self._active) <= self._low_water:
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
        if not _cancel(SCHEDULERS[kind](name, note.read_text().split())):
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
    batch = _Batch(request, kind, scheduler, site, warn)
    for task in request.tasks:
        os.makedirs(os.path.dirname(request.log(task)) or ".", exist_ok=True)
    batch.reports.mkdir()
    try:
        batch.write_note()
        batch.run()
        if batch.has_strays:
            _cancel(scheduler)
        batch.note.unlink()
    except BaseException:
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        if not batch.submitted or _cancel(scheduler):
            batch.note.unlink(missing_ok=True)
        else:
            warn(f"the jobs named {scheduler.name} could not be cancelled")
        raise
    finally:
        shutil.rmtree(batch.reports, ignore_errors=True)
        batch.remove_empty_logs()
