"""Reading the statistics that parallel jobs wrote."""

from dtlib.cli._summaries import names_by_job
from dtlib.cli._tool import COUNT, Parsed, arguments, binary_option, option, stack
from dtlib.errors import InputError, blame
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.io.jobs import Job
from dtlib.io.stats import read_summed_stats

num_jobs_option = option(
    "--num-jobs",
    None,
    "Sum the statistics of this many jobs: the last % in a name stands for 1, 2, ...",
    COUNT,
)


sum_options = stack(
    num_jobs_option,
    option(
        "--job",
        "1/1",
        "Add up only this share of the files, as one branch of a tree of sums.",
        Parsed("J/N", Job.parse),
    ),
    binary_option,
    arguments("STATS-OUT", "STATS..."),
)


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
