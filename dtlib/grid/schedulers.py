"""What Slurm and Grid Engine are told, and what their answers mean.

A runner gives all its arrays one name that nothing else has. So it can cancel them even if it was
stopped before it learnt their numbers.
"""

import os
import pwd
import re
import subprocess
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import ClassVar, NamedTuple
from xml.etree import ElementTree

from dtlib.errors import DtlibError

__all__: list[str] = []


class Element(NamedTuple):
    """A task as the scheduler knows it."""

    array: str
    place: int


def _call(*command: str, script: str = "") -> str:
    try:
        # In its own session, so that Ctrl-C does not cut a submission short.
        result = subprocess.run(
            command, input=os.fsencode(script), capture_output=True, start_new_session=True
        )
    except FileNotFoundError:
        raise DtlibError(f"{command[0]} is not on PATH; can this machine submit jobs?") from None
    if result.returncode:
        said = " ".join((result.stderr or result.stdout).decode(errors="replace").split())
        raise DtlibError(f"{command[0]} failed: {said}")
    return result.stdout.decode(errors="replace")


class Scheduler(ABC):
    site_file: ClassVar[str]  # read if it exists
    default_site: ClassVar[str]
    place_variable: ClassVar[str]

    def __init__(self, name: str) -> None:
        self.name = name

    def submit(self, command: list[str], script: str, size: int, at_once: int) -> str:
        """Start an array with the places 1 to `size`, and return its number."""
        answer = _call(*command, *self.array_options(size, at_once), script=script)
        if match := re.search(r"^(\d+)([.;]\S*)?$", answer, re.MULTILINE):
            return match[1]
        raise DtlibError(f"{command[0]} gave no job number: {' '.join(answer.split())}")

    @abstractmethod
    def array_options(self, size: int, at_once: int) -> list[str]:
        """The script opens its own log, since schedulers read % and $ in a path as patterns."""

    @abstractmethod
    def states(self) -> dict[Element, str | None]:
        """None for a task that may yet finish, or why it cannot. Those that ended are left out."""

    @abstractmethod
    def cancel(self) -> None: ...


class Slurm(Scheduler):
    site_file = "conf/slurm.conf"
    default_site = """
        command sbatch --export=ALL --ntasks=1
        option mem=* --mem=$0
        option mem=0
        option num-threads=* --cpus-per-task=$0
        option gpu=* --gres=gpu:$0
        option gpu=0
        option time=* --time=$0
    """
    place_variable = "SLURM_ARRAY_TASK_ID"

    # From JOB STATE CODES in squeue(1). In any other state a task is still to be waited for.
    ENDED = ("COMPLETED", "FAILED")
    KILLED = (
        "BOOT_FAIL",
        "CANCELLED",
        "DEADLINE",
        "NODE_FAIL",
        "OUT_OF_MEMORY",
        "PREEMPTED",
        "TIMEOUT",
    )

    def array_options(self, size: int, at_once: int) -> list[str]:
        return [
            "--parsable",
            "--no-requeue",
            f"--job-name={self.name}",
            f"--array=1-{size}%{at_once}",
            "--chdir=/",
            "--output=/dev/null",
        ]

    def states(self) -> dict[Element, str | None]:
        options = "--noheader", "--all", "--array", "--states=all", "--format=%F %K %T"
        listing = _call("squeue", f"--name={self.name}", *options)
        return {
            Element(array, int(place)): f"was ended by Slurm ({state})"
            if state in self.KILLED
            else None
            for array, place, state in re.findall(r"^(\d+) (\d+) (\w+)$", listing, re.MULTILINE)
            if state not in self.ENDED
        }

    def cancel(self) -> None:
        _call("scancel", f"--name={self.name}")


class GridEngine(Scheduler):
    site_file = "conf/queue.conf"
    default_site = """
        command qsub -V
        option mem=* -l mem_free=$0
        option mem=0
        option num-threads=* -pe smp $0
        option num-threads=1
        option gpu=* -l gpu=$0
        option gpu=0
        option time=* -l h_rt=$0
    """
    place_variable = "SGE_TASK_ID"

    # Letters of a state in qstat(1). A task on a dead node shows as being deleted for ever.
    ERROR, DELETION = "E", "d"

    def array_options(self, size: int, at_once: int) -> list[str]:
        return [
            "-terse",
            *("-r", "n"),
            *("-N", self.name),
            *("-t", f"1-{size}", "-tc", str(at_once)),
            *("-S", "/bin/bash"),
            *("-C", ""),  # no line of the script is an option, whatever it starts with
            *("-wd", "/", "-j", "y", "-o", "/dev/null"),
        ]

    def states(self) -> dict[Element, str | None]:
        user = pwd.getpwuid(os.getuid()).pw_name
        try:
            listing = ElementTree.fromstring(_call("qstat", "-xml", "-g", "d", "-u", user))
        except ElementTree.ParseError as error:
            raise DtlibError(f"qstat's answer is not XML: {error}") from None
        states: dict[Element, str | None] = {}
        for job in listing.iter("job_list"):
            state = job.findtext("state", "")
            if job.findtext("JB_name") == self.name and self.DELETION not in state:
                element = Element(job.findtext("JB_job_number", ""), int(job.findtext("tasks", 0)))
                states[element] = self._clear_error(element) if self.ERROR in state else None
        return states

    def _clear_error(self, element: Element) -> str:
        """A task that could not start stays in the queue until it is deleted."""
        details = ""
        with suppress(DtlibError):
            details = _call("qstat", "-j", element.array)
            _call("qdel", element.array, "-t", str(element.place))
        reason = re.search(rf"^error reason +{element.place}:\s*(.*)", details, re.MULTILINE)
        return f"could not be started by Grid Engine ({reason[1] if reason else 'state Eqw'})"

    def cancel(self) -> None:
        _call("qdel", self.name)


SCHEDULERS: dict[str, type[Scheduler]] = {"slurm": Slurm, "sge": GridEngine}
