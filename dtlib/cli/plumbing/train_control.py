"""Record an iteration of training, and decide what the loop does next."""

from pathlib import Path
from typing import Any

import click

from dtlib.cli.kit.tool import COUNT, COUNT_OR_ZERO, POSITIVE, log, option, show, tool, warn
from dtlib.errors import blame
from dtlib.io.text import read_json, write_json
from dtlib.pipeline._control import Judges, Progress, judged, note_work
from dtlib.training.history import History, Trial
from dtlib.training.loop import Plan


def _announce(history: History) -> None:
    evidence = history.evidence
    is_gain = evidence.clear if evidence else history.judge == "none" or history.final.iteration
    (log if is_gain else warn)(history.verdict)


def _judges(given: dict[str, Any]) -> Judges:
    rescore = given["judge_by"] == "rescoring"
    return Judges(given["judge"], given["dev_data"], given["seen"], rescore)


def _next(folder: str, given: dict[str, Any]) -> None:
    plan = Plan(**{name: given[name] for name in Plan._fields})
    progress = Progress(Path(folder), plan, _judges(given), given["num_jobs"], log, warn)
    if given["done"]:
        progress.record_move()
    else:
        progress.take_up(given["iteration"], given["summary"], given["warning"])
    progress.save()
    if (move := progress.move) is None:
        _announce(progress.history)
        show(f"over {progress.history.final.iteration}")
        return
    if move.phase == "repeat" and not move.iteration:
        log(f"repeating {progress.history.final.iteration} accepted iterations with all speakers")
    show(" ".join(map(str, move)))


def _extend(name: str, given: dict[str, Any]) -> None:
    history = History(given["judge"])
    if given["iteration"] or given["conclude"]:
        stored = read_json(name)
        with blame(name):
            history = History.from_dict(stored)
    if given["conclude"]:
        _announce(history)
        show(str(history.final.iteration))
        return
    for text in note_work(history, given["summary"], given["warning"], {}):
        warn(text)
    dev = [] if given["dev"] is None else [given["dev"]]
    judged(trial := Trial(given["iteration"], given["step_size"]), history, dev, _judges(given))
    step = history.add(trial)
    decision = "accept" if trial.accepted else "retry"
    if history.rejections >= given["max_rejections"] and not trial.accepted:
        decision = "stop"
    if dev:
        worse = f"; rejected, as no better than iteration {history.best.iteration}, so "
        reaction = {"retry": f"{worse}the step shrinks to {step:g}", "stop": f"{worse}we stop"}
        log(
            f"iteration {trial.iteration}, held out: {trial.describe()}{reaction.get(decision, '')}"
        )
    write_json(given["output"] or name, history.as_dict())
    show(f"{decision} {step!r}")


@tool
@option("--schedule", "mmmm", "next: a letter for each iteration, which names its kind.")
@option("--pilot", False, "next: try the moves in DIR/pilot, and repeat the good ones in DIR.")
@option("--remake-every", 0, "next: iterations between new lattices.", COUNT_OR_ZERO)
@option("--num-jobs", 1, "next: the jobs of judge-model.", COUNT)
@option("--done", False, "next: the move that was due has been made.")
@option("--iteration", 0, "The first iteration; for HISTORY, the new model's.", COUNT_OR_ZERO)
@option("--step-size", 1.0, "The first step; for HISTORY, the one just taken.", POSITIVE)
@option("--judge", "none", "Who the held-out speakers are.", ["none", "dev", "held-out"])
@option(
    "--dev-data",
    (),
    "Their data directory, which names them; with --pilot, one for each fold.",
    metavar="DIR",
    multiple=True,
)
@option("--seen", False, "They are in the training data too, so no gain is clear.")
@option("--judge-by", "rescoring", "next: how they are judged.", ["rescoring", "decoding"])
@option("--summary", (), "A summary to look for traps in.", metavar="FILE", multiple=True)
@option("--warning", (), "A warning to record.", metavar="TEXT", multiple=True)
@option("--max-rejections", 3, "Stop after this many models are rejected.", COUNT_OR_ZERO)
@option("--dev", None, "HISTORY: the summary of judge-model for the new model.", metavar="FILE")
@option("--conclude", False, "HISTORY: only log the verdict, and print the best iteration.")
@option("--output", None, "HISTORY: write the longer history here instead.", metavar="FILE")
@click.argument("history", metavar="next DIR | HISTORY")
@click.argument("folder", metavar="", required=False)
def main(history: str, folder: str | None, **given: Any) -> None:
    """Steer a training loop, and warn of known traps.

    `next DIR` keeps DIR/training.json, and prints the move that is due: try or repeat, the
    iteration, the step size, the kind, and the iteration whose lattices to use. At the end it
    prints `over` and the iteration to keep.

    For a loop of your own, give HISTORY instead. It adds one model to that file, and prints accept,
    retry (update the last accepted model again) or stop, and the next step size.

    \b
    Example:
      train-control --schedule=mmmm --judge=dev --done next exp/tri_mmi
      train-control --iteration=2 --dev=log/dev.2.json --summary=log/acc.1.json training.json
    """
    if folder is None:
        _extend(history, given)
    elif history == "next":
        _next(folder, given)
    else:
        raise click.UsageError(f"expected `next DIR` or one file, not '{history} {folder}'")
