"""Reading the statistics that parallel jobs wrote."""

from dtlib.cli._summaries import names_by_job
from dtlib.cli._tool import COUNT, option
from dtlib.errors import InputError, blame
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.io.stats import read_summed_stats

num_jobs_option = option(
    "--num-jobs",
    None,
    "Sum the statistics of this many jobs: the last % in a name stands for 1, 2, ...",
    COUNT,
)


def read_stats_for(model: GmmModel, name: str, num_jobs: int | None, flags: str) -> ModelStats:
    stats = read_summed_stats(names_by_job(name, num_jobs), model)
    with blame(name):
        if lacking := set(flags) & set("mv") - set(stats.flags):
            raise InputError(f"accumulated without the flags '{''.join(sorted(lacking))}'")
    return stats
