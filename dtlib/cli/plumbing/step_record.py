"""Lock a step's directory, record how the step was run, and tell whether its work is fresh."""

# Every step calls this twice, so it loads no click, and NumPy only for inputs that no step made.
import argparse
import fcntl
import os
import sys
from pathlib import Path

from dtlib import __version__
from dtlib.errors import DtlibError
from dtlib.io.ledger import VARIABLE, Ledger, is_within
from dtlib.io.origins import numbered, word_table_of
from dtlib.io.provenance import Provenance, why_stale
from dtlib.pipeline.belonging import check_step, doubts_of_features

_HELP = """\
Usage: step-record [OPTIONS] ACTION DIR [STEP]

  claim    check that the inputs belong together, begin or resume a run, and
           print start, resume or finished
  release  record the outputs, and clear away those of earlier runs
  recall   print --NAME=VALUE for each --option=NAME, as the last run had it
  stale    print a changed file that DIR rests on, directly or through other steps
  words    print the words.txt that numbers the words of DIR's lattices, if it is known

  The steps in recipe folders of version 0.1 call begin, verify and finish instead.

  Example:
    step-record claim --option=boost=0.1 --input=data/train exp/mmi train_mmi
"""


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "step-record",
        usage=argparse.SUPPRESS,
        description=_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("action", choices=list(_ACTIONS), help=argparse.SUPPRESS)
    parser.add_argument("directory", help=argparse.SUPPRESS)
    parser.add_argument("step", nargs="?", default="step", help=argparse.SUPPRESS)
    parser.add_argument("--command", default="", help="The step's command line.")
    for name, text in (
        ("--argument", "One of its arguments."),
        ("--option", "One of its options, as NAME=VALUE."),
        ("--input", "A file or directory that it reads."),
        ("--script", "A file of its code."),
        ("--output-dir", "A directory among its arguments that it only writes in."),
        ("--result", "A file of DIR to remove when a new run starts."),
    ):
        parser.add_argument(name, action="append", default=[], help=text)
    parser.add_argument("--partial", action="store_true", help="It skipped stages: remove nothing.")
    parser.add_argument("--lock", type=int, metavar="FD", help="Lock this open file first.")
    parser.add_argument("--version", action="version", version=f"dtlib, version {__version__}")
    given = parser.parse_intermixed_args()
    given.options = {name: value for name, _, value in (t.partition("=") for t in given.option)}
    return given


def _log(given: argparse.Namespace, message: str) -> None:
    print(f"{given.step}.sh: {given.directory}: {message}", file=sys.stderr, flush=True)


def _shown(path: str) -> str:
    return os.path.relpath(path) if is_within(path, os.getcwd()) else path


def _take_over(given: argparse.Namespace) -> None:
    """The lock belongs to the step's open file, so it lasts until the step and its jobs end."""
    try:
        fcntl.flock(given.lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        _log(given, "waiting for another run in this directory, or for its jobs, to end")
        fcntl.flock(given.lock, fcntl.LOCK_EX)
    except OSError as error:
        _log(given, f"WARNING: cannot be locked ({error.strerror}); start no other run here")
    folder = Path(given.directory, "provenance")
    if notes := [*folder.glob("*.ledger/submitted.*"), *folder.glob("*.unfinished/*/submitted.*")]:
        from dtlib.grid.batch import cancel_leftovers

        _log(given, "cancelling the jobs of an earlier run")
        cancel_leftovers(notes)


def _report(step: Provenance) -> None:
    if caller := os.environ.get(VARIABLE):
        step.report_to(Ledger(caller))


def _check_inputs(given: argparse.Namespace) -> None:
    transforms, home = given.options.get("transform_dir", ""), os.path.realpath(given.directory)
    names = [given.options.get("model", ""), *given.argument, given.options.get("graph", "")]
    named = [name for name in names if name and os.path.realpath(name) != home]
    check_step(given.input, named, transforms, called=bool(os.environ.get(VARIABLE)))
    for doubt in () if os.environ.get(VARIABLE) else doubts_of_features(named, given.directory):
        _log(given, f"WARNING: {doubt}")
    if transforms and not numbered(transforms, "trans", ""):
        _log(given, f"WARNING: {transforms} has no trans.1, so --transform-dir has no effect")


def _claim(given: argparse.Namespace) -> str:
    if given.lock is not None:
        _take_over(given)
    step = Provenance(given.directory, given.step)
    if given.lock is not None:
        step.remove_temporaries()
    run = step.describe_run(
        given.command, given.argument, given.options, given.input, given.script, given.output_dir
    )
    if not step.last or given.options.get("resume") == "false":
        _check_inputs(given)
        step.start(run, given.result, keep_work=False)
        return "start"
    new_input = next(step.changed_inputs(run), None)
    if change := next(step.changed_commands(run), new_input):
        _check_inputs(given)
        _log(given, f"{_shown(change)} changed since the last run; starting again")
        step.start(run, given.result, keep_work=new_input is None)
        return "start"
    if step.is_finished and not (damaged := step.damaged_outputs()):
        _log(given, "already finished, with the same options and inputs")
        _report(step)
        return "finished"
    _log(
        given,
        f"{_shown(damaged[0])} has changed or gone; resuming" if step.is_finished else "resuming",
    )
    step.resume()
    return "resume"


def _release(given: argparse.Namespace) -> str:
    step = Provenance(given.directory, given.step)
    if not step.last:
        raise DtlibError(f"{step.folder}: the record of {given.step} has gone; run the step again")
    step.finish(partial=given.partial)
    for name in step.set_aside_dependants():
        _log(given, f"{name} was made from what this run replaced; moved to provenance/outdated")
    _report(step)
    return ""


def _recall(given: argparse.Namespace) -> str:
    last = Provenance(given.directory, given.step).last
    lines = []
    for name in given.options:
        if value := last.get("options", {}).get(name):
            path = os.path.join(last.get("working_directory", ""), value)
            is_path = any(
                os.path.normpath(value) in (n, os.path.dirname(n)) for n in last["inputs"]
            )
            lines.append(f"--{name.replace('_', '-')}={path if is_path else value}")
    return "\n".join(lines)


def _stale(given: argparse.Namespace) -> str:
    return _shown(why_stale(given.directory) or "")


def _words(given: argparse.Namespace) -> str:
    return str(word_table_of(given.directory) or "")


def _with_journal(given: argparse.Namespace) -> str:
    from dtlib.io.journals import Journal

    journal = Journal(given.directory, given.step)
    if given.action == "verify":
        return "".join(journal.disturbed()[:1])
    if given.action == "finish":
        journal.finish()
        return ""
    journal.folder.mkdir(parents=True, exist_ok=True)
    if given.lock is not None:
        _take_over(given)
        journal.remove_temporaries()
    run = journal.describe_run(given.command, given.argument, given.options, given.input)
    if given.options.get("resume") != "false":
        if change := next(journal.changes(run), None):
            _log(given, f"{change} changed since the last run; starting again")
        elif journal.is_finished:
            _log(given, "already finished, with the same options and inputs")
            return "finished"
        elif journal.is_begun:
            _log(given, "resuming")
            journal.resume()
            return "resume"
    journal.start(run, alone=given.lock is not None)
    return "start"


_ACTIONS = {"claim": _claim, "release": _release, "recall": _recall, "stale": _stale}
_ACTIONS["words"] = _words
_ACTIONS |= dict.fromkeys(("begin", "verify", "finish"), _with_journal)


def main() -> None:
    given = _parse()
    try:
        if answer := _ACTIONS[given.action](given):
            sys.stdout.buffer.write(os.fsencode(f"{answer}\n"))
    except (DtlibError, OSError) as error:
        name = f"{given.step}.sh" if given.action == "claim" else "step-record"
        sys.exit(f"{name}: ERROR: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
