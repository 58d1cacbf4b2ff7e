"""Lock a step's directory, record how the step was run, and tell whether it can resume."""

# Every step calls this twice, so it loads neither click nor NumPy.
import argparse
import fcntl
import sys

from dtlib import __version__
from dtlib.errors import DtlibError
from dtlib.io.provenance import Provenance

_HELP = """\
  The steps call this through `claim`. `begin` prints start, resume or finished. `verify` prints a
  file that replaying a step has changed, if there is one. `finish` records the outputs.

  Example:
    step-record begin --option=boost=0.1 --input=data/train exp/mmi train_mmi
"""


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "step-record",
        usage=argparse.SUPPRESS,
        description=f"Usage: step-record [OPTIONS] begin|verify|finish DIR STEP\n\n{_HELP}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("action", choices=["begin", "verify", "finish"], help=argparse.SUPPRESS)
    parser.add_argument("directory", help=argparse.SUPPRESS)
    parser.add_argument("step", help=argparse.SUPPRESS)
    parser.add_argument("--command", default="", help="The step's command line.")
    for name, text in (
        ("--argument", "One of its arguments."),
        ("--option", "One of its options, as NAME=VALUE."),
        ("--input", "A file or directory that it reads."),
    ):
        parser.add_argument(name, action="append", default=[], help=text)
    parser.add_argument("--lock", type=int, metavar="FD", help="Lock this open file first.")
    parser.add_argument("--version", action="version", version=f"dtlib, version {__version__}")
    return parser.parse_intermixed_args()


def _log(given: argparse.Namespace, message: str) -> None:
    print(f"{given.step}.sh: {given.directory}: {message}", file=sys.stderr, flush=True)


def _take_over(given: argparse.Namespace, provenance: Provenance) -> None:
    """The lock belongs to the step's open file, so it lasts until the step and its jobs end."""
    try:
        fcntl.flock(given.lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        _log(given, "waiting for another run in this directory, or for its jobs, to end")
        fcntl.flock(given.lock, fcntl.LOCK_EX)
    except OSError as error:
        _log(given, f"WARNING: cannot be locked ({error.strerror}); start no other run here")
    if notes := list(provenance.folder.glob("*.unfinished/*/submitted.*")):
        from dtlib.grid.batch import cancel_leftovers

        _log(given, "cancelling the jobs of an earlier run")
        cancel_leftovers(notes)
    provenance.remove_temporaries()


def _begin(given: argparse.Namespace, provenance: Provenance) -> str:
    provenance.folder.mkdir(parents=True, exist_ok=True)
    if given.lock is not None:
        _take_over(given, provenance)
    options = {name: value for name, _, value in (text.partition("=") for text in given.option)}
    run = provenance.describe_run(given.command, given.argument, options, given.input)
    if options.get("resume") != "false":
        if change := next(provenance.changes(run), None):
            _log(given, f"{change} changed since the last run; starting again")
        elif provenance.is_finished:
            _log(given, "already finished, with the same options and inputs")
            return "finished"
        elif provenance.is_begun:
            _log(given, "resuming")
            provenance.resume()
            return "resume"
    provenance.start(run, alone=given.lock is not None)
    return "start"


def main() -> None:
    given = _parse()
    provenance = Provenance(given.directory, given.step)
    try:
        if given.action == "begin":
            print(_begin(given, provenance))
        elif given.action == "verify":
            print(*provenance.disturbed()[:1])
        else:
            provenance.finish()
    except (DtlibError, OSError) as error:
        sys.exit(f"step-record: ERROR: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
