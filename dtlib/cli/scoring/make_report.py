"""Write an HTML page and plots about experiments."""

import os
from pathlib import Path

import click

from dtlib.cli.kit.tool import log, option, tool
from dtlib.cli.scoring._options import bootstrap_options
from dtlib.errors import InputError
from dtlib.io.results import read_experiment
from dtlib.io.streams import Output
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.report import make_report


def _printable(text: str) -> str:
    """An argument need not be valid Unicode."""
    return text.encode(errors="replace").decode()


def _named(folders: tuple[str, ...]) -> dict[str, Path]:
    """Each distinct folder, under its path less what all of them share."""
    paths = {os.path.abspath(folder): Path(folder) for folder in folders}
    shared = os.path.commonpath([os.path.dirname(path) for path in paths])
    return {_printable(os.path.relpath(path, shared)): given for path, given in paths.items()}


@tool
@option("--title", "Experiment report", "The page's heading.")
@bootstrap_options
@click.argument("out", metavar="OUT.html")
@click.argument("folders", metavar="DIR...", nargs=-1, required=True)
def main(out: str, folders: tuple[str, ...], title: str, bootstrap: Bootstrap) -> None:
    """Report the results, the training and the skipped utterances of experiment directories.

    The results of a DIR are its own and those of its direct subdirectories with a score.json.
    On each test set the first system is the baseline. The page needs no other file; its plots
    are also written to the folder OUT_plots.

    \b
    Example:
      make-report --title="Boosted MMI" exp/report.html exp/tri exp/tri_bmmi
    """
    page = Path(out)
    if page.is_dir():
        raise InputError(f"{out}: a directory, but the first argument is the page to write")
    experiments = [read_experiment(folder, name) for name, folder in _named(folders).items()]
    report = make_report(_printable(title), experiments, bootstrap)
    plots = page.with_name(f"{page.stem}_plots")
    files = {plots / name: png for name, png in report.plots.items()}
    for path, data in (files | {page: report.html.encode(errors="replace")}).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with Output(path) as output:
            output.write(data)
    log(f"wrote {page}" + f", and its plots in {plots}" * bool(files))
