"""Write an HTML page and plots about experiments."""

from typing import Any

import click

from dtlib.cli.kit.tool import option, tool
from dtlib.cli.scoring._options import bootstrap_options
from dtlib.pipeline.reports import write_report


@tool
@option("--title", "Experiment report", "The page's heading.")
@bootstrap_options
@click.argument("out", metavar="OUT.html")
@click.argument("folders", metavar="DIR...", nargs=-1, required=True)
def main(out: str, folders: tuple[str, ...], **options: Any) -> None:
    """Report the results, the training and the skipped utterances of experiment directories.

    The results of a DIR are its own and those of its direct subdirectories with a score.json.
    On each test set the first system is the baseline. The page needs no other file; its plots
    are also written to the folder OUT_plots.

    \b
    Example:
      make-report --title="Boosted MMI" exp/report.html exp/tri exp/tri_bmmi
    """
    write_report(out, folders, **options)
