"""Reading the statistics that parallel jobs wrote."""

from dtlib.errors import InputError, blame
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.io.jobs import Job
from dtlib.io.stats import read_summed_stats
from dtlib.pipeline.summaries import names_by_job

__all__: list[str] = []


def names_to_sum(patterns: tuple[str, ...], num_jobs: int | None, job: Job) -> list[str]:
    names = [name for pattern in patterns for name in names_by_job(pattern, num_jobs)]
    if job.count > len(names):
        raise InputError(f"{len(names)} files cannot be shared among {job.count} jobs")
    return names[job.block_of(len(names))]


def read_stats_for(model: GmmModel, name: str, num_jobs: int | None, flags: str) -> ModelStats:
    stats = read_summed_stats(names_by_job(name, num_jobs), model)
    with blame(name):
        if lacking := set(flags) & set("mv") - set(stats.flags):
            raise InputError(f"accumulated without the flags '{''.join(sorted(lacking))}'")
    return stats
