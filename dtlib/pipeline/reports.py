"""Writing an HTML page and plots about experiments."""

import os
from collections.abc import Sequence
from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.results import read_experiment
from dtlib.io.streams import Output
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import log
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.report import make_report

__all__: list[str] = []


def _printable(text: str) -> str:
    """An argument need not be valid Unicode."""
    return text.encode(errors="replace").decode()


def _named(folders: Sequence[str]) -> dict[str, Path]:
    """Each distinct folder, under its path less what all of them share."""
    paths = {os.path.abspath(folder): Path(folder) for folder in folders}
    shared = os.path.commonpath([os.path.dirname(path) for path in paths])
    return {_printable(os.path.relpath(path, shared)): given for path, given in paths.items()}


@all_or_nothing()
def write_report(
    out: str,
    folders: Sequence[str],
    *,
    title: str = "Experiment report",
    bootstrap: Bootstrap | None = None,
) -> None:
    """Report the results, the training and the skipped utterances of experiment directories."""
    page = Path(out)
    if page.is_dir():
        raise InputError(f"{out}: a directory, but the first argument is the page to write")
    experiments = [read_experiment(folder, name) for name, folder in _named(folders).items()]
    report = make_report(_printable(title), experiments, bootstrap or Bootstrap())
    plots = page.with_name(f"{page.stem}_plots")
    files = {plots / name: png for name, png in report.plots.items()}
    for path, data in (files | {page: report.html.encode(errors="replace")}).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with Output(path) as output:
            output.write(data)
    log(f"wrote {page}" + f", and its plots in {plots}" * bool(files))
