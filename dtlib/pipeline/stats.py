"""GMM statistics: those that a job gathered, and those that parallel jobs wrote."""

from collections.abc import Mapping

from dtlib.errors import InputError, blame
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import GmmStats, ModelStats
from dtlib.io.jobs import Job
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.summaries import names_by_job
from dtlib.pipeline.tally import Tally

__all__: list[str] = []


class Statistics:
    """What a job accumulated. `parts` has those of "num", "den" and "ml" that it gathers."""

    def __init__(
        self, parts: Mapping[str, ModelStats], tally: Tally, model: GmmModel, job: Job
    ) -> None:
        self.parts, self.tally = parts, tally
        self._model, self._job = model, job

    def _part(self, role: str) -> ModelStats:
        if role not in self.parts:
            raise InputError(f"the job gathered no {role} statistics, only {', '.join(self.parts)}")
        return self.parts[role]

    @property
    def num(self) -> GmmStats:
        return self._part("num").gaussians

    @property
    def den(self) -> GmmStats:
        return self._part("den").gaussians

    @property
    def ml(self) -> GmmStats:
        return self._part("ml").gaussians

    @all_or_nothing()
    def write(
        self,
        *,
        num: str | None = None,
        den: str | None = None,
        ml: str | None = None,
        binary: bool = True,
    ) -> None:
        """As Kaldi's .acc files. Those of one job among several say which they are."""
        from dtlib.io.stats import write_job_stats

        for role, name in {"num": num, "den": den, "ml": ml}.items():
            if name is not None:
                write_job_stats(name, self._part(role), self._model, self._job, binary)


def names_to_sum(patterns: tuple[str, ...], num_jobs: int | None, job: Job) -> list[str]:
    names = [name for pattern in patterns for name in names_by_job(pattern, num_jobs)]
    if job.count > len(names):
        raise InputError(f"{len(names)} files cannot be divided among {job.count} jobs")
    return names[job.block_of(len(names))]


def read_stats(
    model: GmmModel, name: str, *, num_jobs: int | None = None, flags: str = "mv"
) -> ModelStats:
    """Statistics that `model` made, and that can estimate what `flags` names.

    Given `num_jobs`, it is their sum, and the last % in `name` stands for 1, 2, ...
    """
    from dtlib.io.stats import read_summed_stats

    stats = read_summed_stats(names_by_job(name, num_jobs), model)
    with blame(name):
        if lacking := set(flags) & set("mv") - set(stats.flags):
            raise InputError(f"accumulated without the flags '{''.join(sorted(lacking))}'")
    return stats
