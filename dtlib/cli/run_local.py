"""Run parallel jobs on this machine, each with its own log."""

# Steps call this for every stage, so it loads neither click nor NumPy.
import signal
import sys

from dtlib.errors import DtlibError
from dtlib.grid.jobs import Request
from dtlib.grid.local import run_locally

_USAGE = """\
Usage: run-local [OPTIONS] [JOB=1:N] LOG COMMAND...

  Run COMMAND once for each JOB, with its output in LOG. An argument that is just |, &&, ||, ;, <
  or > is shell syntax; all others reach the command as they are.

  Example:
    run-local JOB=1:4 exp/log/copy.JOB.log ark-copy ark:lat.JOB.gz ark,t:lat.JOB.txt

Options:
  --max-jobs-run N  Jobs at once.  [default: cores / threads]
  --num-threads N   Threads for each job.  [default: 1]
  --mem, --gpu, --config  Accepted, as the grid runners take them, and ignored.\
"""


def main() -> None:
    if sys.argv[1:] in ([], ["--help"]):
        print(_USAGE)
        sys.exit(0 if sys.argv[1:] else 2)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        run_locally(Request.parse(sys.argv[1:]))
    except (DtlibError, OSError) as error:
        sys.exit(f"run-local: ERROR: {error}")
