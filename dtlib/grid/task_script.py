"""The script that a scheduler runs for each task of an array."""

import os
import shlex
from pathlib import Path

from dtlib.grid.jobs import ENDED, Request

__all__: list[str] = []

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
[[ -d $reports && ! -e $reports/void.{array} ]] || exit 1 # nobody waits for this task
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


def task_script(
    request: Request, tasks: list[int], array: int, place_variable: str, reports: Path, delay: int
) -> str:
    """It opens the task's log itself, since schedulers read % and $ in a path as patterns."""
    variables = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
    variables |= request.thread_limits
    return _SCRIPT.format(
        tasks=" ".join(map(str, tasks)),
        place=place_variable,
        log=_with_number(request.log("\0")),
        reports=shlex.quote(str(reports)),
        array=array,
        variables=shlex.join(f"{name}={value}" for name, value in variables.items()),
        delay=delay,
        folder=shlex.quote(os.getcwd()),
        shown=_with_number(request.command("\0")),
        command=_with_number(request.marking_command("\0")),
        ended=ENDED,
    )
