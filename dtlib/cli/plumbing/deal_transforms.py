"""Divide fMLLR transforms among jobs."""

from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.pipeline.adaptation import select_transforms
from dtlib.pipeline.summaries import names_by_job


@tool
@option("--num-jobs", 1, "The last % in TRANSFORMS stands for 1, 2, ... up to this.", COUNT)
@arguments("DATA", "TRANSFORM-DIR", "TRANSFORMS")
def main(data: str, transform_dir: str, transforms: str, num_jobs: int) -> None:
    """Divide the transforms as Kaldi divides DATA's speakers, each archive sorted.

    \b
    Example:
      deal-transforms --num-jobs=4 data/train exp/sat ark:exp/sat_ali/trans.%
    """
    select_transforms(data, transform_dir, names_by_job(transforms, num_jobs))
