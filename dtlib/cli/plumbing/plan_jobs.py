"""Divide training data among jobs, so that each has equally many frames."""

from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.pipeline.planning import plan_jobs


@tool
@option("--num-jobs", 2, "How many jobs.", COUNT)
@arguments("DATA", "ALI-DIR", "OUT-DIR")
def main(data: str, ali_dir: str, out_dir: str, num_jobs: int) -> None:
    """Write OUT-DIR/1, OUT-DIR/2, ...: data directories that also hold their alignments.

    A job that is given one of them reads nothing about the other jobs' utterances. deal-lattices
    then divides the lattices in the same way.

    \b
    Example:
      plan-jobs --num-jobs=100 data/train exp/tri_ali exp/tri_mmi/shares
    """
    plan_jobs(data, ali_dir, out_dir, num_jobs=num_jobs)
