"""The options of the tools that add up statistics."""

from dtlib.cli.kit.options import num_jobs_option
from dtlib.cli.kit.tool import Parsed, arguments, binary_option, option, stack
from dtlib.io.jobs import Job

sum_options = stack(
    num_jobs_option,
    option(
        "--job",
        "1/1",
        "Add up only this part of the files, as one branch of a tree of sums.",
        Parsed("J/N", Job.parse),
    ),
    binary_option,
    arguments("STATS-OUT", "STATS..."),
)
