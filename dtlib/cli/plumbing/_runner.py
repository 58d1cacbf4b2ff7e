"""What the job runners share. Steps start one for every stage, so no click and no NumPy."""

import os
import signal
import sys
from collections.abc import Callable

from dtlib import __version__
from dtlib.errors import DtlibError, blame
from dtlib.grid.jobs import Request
from dtlib.grid.local import STOP_SIGNALS, run_locally

_USAGE = """\
Usage: run-{kind} [OPTIONS] [JOB=1:N] LOG COMMAND...

  Run COMMAND {where}, once for each JOB, with its output in LOG. An argument that is
  just |, &&, ||, ;, < or > is shell syntax; all others reach the command as they are.

  Example:
    run-{kind} JOB=1:4 exp/log/copy.JOB.log ark-copy ark:lat.JOB.gz ark,t:lat.JOB.txt

Options:
  --num-threads N   Threads for each job.  [default: 1]
  --retries N       How often to start a killed or lost job again.  [default: 2]
{options}"""
_LOCAL_OPTIONS = """\
  --max-jobs-run N  Jobs at once.  [default: cores / threads]
  --mem, --gpu, --time, --config, --fs-delay  Accepted, as on a grid, and ignored."""
_GRID_OPTIONS = """\
  --max-jobs-run N  Jobs at once.  [default: as the scheduler allows]
  --mem SIZE        Memory for each job, such as 2G.
  --gpu N           GPUs for each job.
  --time H:MM:SS    Time limit of each job.
  --fs-delay N      Seconds that a file may take to show on another machine.  [default: 30]
  --config FILE     The site file, which may define more options.  [default: {site}]"""


def _stop(received: int, _frame: object) -> None:
    for number in STOP_SIGNALS:  # a second signal must not interrupt the cancelling
        signal.signal(number, lambda *_: None)
    sys.exit(128 + received)


def _main(kind: str, usage: str, run: Callable[[Request, Callable[[str], None]], None]) -> None:
    if sys.argv[1:] in ([], ["--help"], ["--version"]):
        print(f"dtlib, version {__version__}" if "--version" in sys.argv else usage)
        sys.exit(0 if sys.argv[1:] else 2)
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as by nohup
            signal.signal(number, _stop)
    try:
        marks, log = (os.environ.pop(name, None) for name in ("DTLIB_MARKS", "DTLIB_MARKS_FOR"))
        request = Request(sys.argv[1:], marks if log in sys.argv else None)
        run(request, lambda text: print(f"run-{kind}: WARNING: {text}", file=sys.stderr))
    except (DtlibError, OSError) as error:
        sys.exit(f"run-{kind}: ERROR: {error}")


def local_main() -> None:
    usage = _USAGE.format(kind="local", where="on this machine", options=_LOCAL_OPTIONS)
    _main("local", usage, run_locally)


def grid_main(kind: str, where: str) -> None:
    from dtlib.grid.batch import run_batch
    from dtlib.grid.schedulers import SCHEDULERS
    from dtlib.grid.site import Site
    from dtlib.io.text import read_lines

    scheduler = SCHEDULERS[kind]

    def run(request: Request, warn: Callable[[str], None]) -> None:
        site = Site(enumerate(scheduler.default_site.splitlines()))
        name = request.options.get("config", scheduler.site_file)
        if "config" in request.options or os.path.exists(name):
            lines = list(read_lines(name))
            with blame(name):
                site = Site(lines).over(site)
        run_batch(request, kind, site, warn)

    options = _GRID_OPTIONS.format(site=scheduler.site_file)
    _main(kind, _USAGE.format(kind=kind, where=where, options=options), run)
