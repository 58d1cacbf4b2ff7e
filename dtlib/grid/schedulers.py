"""What Slurm and Grid Engine are told, and what their answers mean.

A runner gives all its arrays one name that nothing else has. So it can cancel them even if it was
stopped before it learnt their numbers.
"""

import os
import pwd
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import ClassVar, NamedTuple
from xml.etree import ElementTree

from dtlib.errors import DtlibError

__all__: list[str] = []


class Element(NamedTuple):
    """A task as the scheduler knows it."""

    array: str
    place: int


class NoProgramError(DtlibError):
    """Nothing can have reached the scheduler."""


# A user's own filters would hide our tasks, and sbatch must not wait for them.
_UNWANTED_VARIABLES = re.compile(r"SQUEUE_\w+|SCANCEL_\w+|SBATCH_WAIT")


def _call(*command: str, script: str = "") -> str:
    try:
        # In its own session, so that Ctrl-C does not cut a submission short.
        result = subprocess.run(
            command,
            input=os.fsencode(script),
            capture_output=True,
            start_new_session=True,
            env={k: v for k, v in os.environ.items() if not _UNWANTED_VARIABLES.fullmatch(k)},
        )
    except FileNotFoundError:
        raise NoProgramError(
            f"{command[0]} is not on PATH; can this machine submit jobs?"
        ) from None
    if result.returncode:
        said = " ".join((result.stderr or result.stdout).decode(errors="replace").split())
        raise DtlibError(f"{command[0]} failed: {said}")
    return result.stdout.decode(errors="replace")


class Scheduler(ABC):
    site_file: ClassVar[str]  # read if it exists
    default_site: ClassVar[str]
    place_variable: ClassVar[str]
    unfit_for_paths: ClassVar[str]  # characters that it would not take as they are

    # Patterns for what a refused submission says.
    passing: ClassVar[str]  # it may work later, or may even have worked
    too_large: ClassVar[str]
    queue_full: ClassVar[str]

    def __init__(self, name: str, clusters: Iterable[str] = ()) -> None:
        self.name = name
        self.clusters = set(clusters)  # where its arrays may be, if not on the default one

    def clusters_in(self, command: list[str]) -> set[str]:
        return set()

    def submit(self, command: list[str], script: str, size: int, at_once: int, log: str) -> str:
        """Start an array with the places 1 to `size`, and return its number."""
        answer = _call(*command, *self.array_options(size, at_once, log), script=script)
        if match := re.search(r"^(\d+)(?:;(\S+)|\.\S*)?$", answer, re.MULTILINE):
            self.clusters.update(filter(None, [match[2]]))
            return self._accepted(match[1], match[2] or "", size)
        raise DtlibError(f"{command[0]} gave no job number: {' '.join(answer.split())}")

    @abstractmethod
    def _accepted(self, number: str, cluster: str, size: int) -> str:
        """The name by which `states` knows a new array."""

    @abstractmethod
    def array_options(self, size: int, at_once: int, log: str = "log.") -> list[str]:
        """What the scheduler itself says of a task goes to `log`, with the task's place added."""

    @abstractmethod
    def largest_array(self) -> int | None:
        """The site's limit, if it has one."""

    @abstractmethod
    def states(self) -> dict[Element, str | None]:
        """None for a task that may yet finish, or why it cannot. Those that ended are left out."""

    @abstractmethod
    def cancel(self) -> None: ...

    @abstractmethod
    def cancel_task(self, element: Element) -> None: ...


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
    unfit_for_paths = "\\"
    passing = (
        "Socket timed out|Unable to contact slurm controller|Zero Bytes were transmitted|"
        r"temporarily|standby mode|(Communication|Message) \w+ failure|Connection (refused|reset)"
    )
    too_large = "Invalid job array specification"
    queue_full = "MaxSubmitJob|GrpSubmitJob"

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

    def clusters_in(self, command: list[str]) -> set[str]:
        named = re.findall(r" (?:-M ?|--clusters?[= ])(\S+)", " ".join(command))
        variables = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
        return set((named[-1] if named else variables).split(",")) - {"", "all"}

    def _accepted(self, number: str, cluster: str, size: int) -> str:
        if not cluster and len(self.clusters) == 1:
            (cluster,) = self.clusters
        return f"{number};{cluster}"  # each cluster has numbers of its own

    def _each_cluster(self) -> dict[str, list[str]]:
        return {name: [f"--clusters={name}"] for name in sorted(self.clusters)} or {"": []}

    def largest_array(self) -> int | None:
        said = " ".join(
            _call("scontrol", *o, "show", "config") for o in self._each_cluster().values()
        )
        limits = [int(n) - 1 for n in re.findall(r"MaxArraySize *= *(\d+)", said)]  # 0 is a place
        return min(
            limits + [int(n) for n in re.findall(r"max_array_tasks=(\d+)", said)], default=None
        )

    def array_options(self, size: int, at_once: int, log: str = "log.") -> list[str]:
        pattern = log.replace("%", "%%") + "%a"
        return [
            "--parsable",
            "--no-requeue",
            f"--job-name={self.name}",
            f"--array=1-{size}%{at_once}",
            "--chdir=/",
            f"--output={pattern}",
            f"--error={pattern}",
        ]

    def states(self) -> dict[Element, str | None]:
        options = "--noheader", "--all", "--array", "--states=all", "--format=%F %K %T"
        states: dict[Element, str | None] = {}
        for cluster, where in self._each_cluster().items():
            listing = _call("squeue", *where, f"--name={self.name}", *options)
            for array, place, state in re.findall(r"^(\d+) (\d+) (\w+)$", listing, re.MULTILINE):
                if state not in self.ENDED:
                    reason = f"was ended by Slurm ({state})" if state in self.KILLED else None
                    states[Element(f"{array};{cluster}", int(place))] = reason
        return states

    def cancel(self) -> None:
        for where in self._each_cluster().values():
            _call("scancel", *where, f"--name={self.name}")

    def cancel_task(self, element: Element) -> None:
        number, _, cluster = element.array.partition(";")
        _call("scancel", *self._each_cluster().get(cluster, []), f"{number}_{element.place}")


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
    unfit_for_paths = "$,: \t\n"
    passing = "failed receiving gdi request|unable to contact|unable to send message|commlib error"
    too_large = r"more than \d+ tasks"
    queue_full = "jobs are allowed per"

    # Letters of a state in qstat(1). A task on a dead node shows as being deleted for ever.
    ERROR, DELETION = "E", "d"

    def __init__(self, name: str, clusters: Iterable[str] = ()) -> None:
        super().__init__(name, clusters)
        self._sizes: dict[str, int] = {}  # of the arrays that are not known to have ended

    def _accepted(self, number: str, cluster: str, size: int) -> str:
        self._sizes[number] = size
        return number

    def largest_array(self) -> int | None:
        match = re.search(r"^max_aj_tasks +([1-9]\d*)", _call("qconf", "-sconf"), re.MULTILINE)
        return int(match[1]) if match else None

    def array_options(self, size: int, at_once: int, log: str = "log.") -> list[str]:
        return [
            "-terse",
            *("-sync", "n", "-b", "n"),  # whatever the site's sge_request says
            *("-r", "n"),
            *("-N", self.name),
            *("-t", f"1-{size}", "-tc", str(at_once)),
            *("-S", "/bin/bash"),
            *("-C", ""),  # no line of the script is an option, whatever it starts with
            *("-wd", "/", "-j", "y", "-o", f"{log}$TASK_ID"),
        ]

    def states(self) -> dict[Element, str | None]:
        user = pwd.getpwuid(os.getuid()).pw_name
        said = _call("qstat", "-xml", "-g", "d", "-u", user, "-s", "prs")
        try:
            listing = ElementTree.fromstring(said)
        except ElementTree.ParseError as error:
            raise DtlibError(f"qstat's answer is not XML: {error}") from None
        states: dict[Element, str | None] = {}
        for job in listing.iter("job_list"):
            state = job.findtext("state", "")
            if job.findtext("JB_name") == self.name and self.DELETION not in state:
                element = Element(job.findtext("JB_job_number", ""), int(job.findtext("tasks", 0)))
                states[element] = self._clear_error(element) if self.ERROR in state else None
        listed = {job.findtext("JB_job_number") for job in listing.iter("job_list")}
        return states | self._hidden(self._sizes.keys() - listed)

    def _hidden(self, arrays: Iterable[str]) -> dict[Element, str | None]:
        """The tasks of arrays that exist, though a filter in `sge_qstat` hides them."""
        states: dict[Element, str | None] = {}
        for array in arrays:
            with suppress(DtlibError):
                if re.search(
                    rf"^job_name: +{self.name}$", _call("qstat", "-j", array), re.MULTILINE
                ):
                    states |= {Element(array, n + 1): None for n in range(self._sizes[array])}
                    continue
            del self._sizes[array]
        return states

    def _clear_error(self, element: Element) -> str:
        """A task that could not start stays in the queue until it is deleted."""
        details = ""
        with suppress(DtlibError):
            details = _call("qstat", "-j", element.array)
            self.cancel_task(element)
        reason = re.search(rf"^error reason +{element.place}:\s*(.*)", details, re.MULTILINE)
        return f"could not be started by Grid Engine ({reason[1] if reason else 'state Eqw'})"

    def cancel(self) -> None:
        _call("qdel", self.name)

    def cancel_task(self, element: Element) -> None:
        _call("qdel", element.array, "-t", str(element.place))


SCHEDULERS: dict[str, type[Scheduler]] = {"slurm": Slurm, "sge": GridEngine}
