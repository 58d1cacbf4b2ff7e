"""Record an iteration of training, and decide what the loop does next."""

from dtlib.cli.kit.tool import COUNT_OR_ZERO, POSITIVE, arguments, log, option, show, tool, warn
from dtlib.errors import InputError, blame
from dtlib.io.text import read_json, write_json
from dtlib.training.history import History, Trial
from dtlib.training.traps import traps


def _facts(name: str) -> dict[str, float]:
    summary = read_json(name)
    match summary:
        case {"totals": dict(totals), "used": list(used)}:
            return {**totals, "utterances": len(used)}
        case dict() if "totals" not in summary:
            return summary
    raise InputError(f"{name}: not the summary of a tool")


def _ratio(facts: dict[str, float], name: str, of: str, scale: float = 1) -> float | None:
    return scale * facts[name] / facts[of] if facts.get(of) and name in facts else None


@tool
@option("--iteration", 0, "The new model's number; 0 starts the history.", COUNT_OR_ZERO)
@option("--step-size", 1.0, "The step that led to it.", POSITIVE)
@option("--judge", "none", "Who the held-out speakers are.", ["none", "dev", "held-out"])
@option("--dev", None, "The summary of judge-model for the new model.", metavar="FILE")
@option("--summary", (), "A summary of the work that made it.", metavar="FILE", multiple=True)
@option("--warning", (), "A warning to record.", metavar="TEXT", multiple=True)
@option("--max-rejections", 3, "Stop after this many models are rejected.", COUNT_OR_ZERO)
@option("--conclude", False, "Only log the verdict, and print the best iteration.")
@option("--output", None, "Write the longer history here, not over HISTORY.", metavar="FILE")
@arguments("HISTORY")
def main(
    history: str,
    iteration: int,
    step_size: float,
    judge: str,
    dev: str | None,
    summary: tuple[str, ...],
    warning: tuple[str, ...],
    max_rejections: int,
    conclude: bool,
    output: str | None,
) -> None:
    """Add a model to HISTORY, warn of known traps, and print a decision and the next step size.

    The decision is accept, retry (update the last accepted model again) or stop.

    \b
    Example:
      train-control --iteration=2 --dev=log/dev.2.json --summary=log/acc.1.json training.json
    """
    record = History(judge)
    if iteration or conclude:
        stored = read_json(history)
        with blame(history):
            record = History.from_dict(stored)
    if conclude:
        (warn if record.judge != "none" and not record.best.iteration else log)(record.verdict)
        show(str(record.best.iteration))
        return

    facts = {name: value for file in summary for name, value in _facts(file).items()}
    for text in [*warning, *(f"{name}: {advice}" for name, advice in traps(facts))]:
        if not any(known.startswith(text.partition(":")[0]) for known in record.warnings):
            record.warnings.append(text)
            warn(text)
    if record.trials:
        record.best.train_objective = _ratio(facts, "objective", "objective_frames")
    trial = Trial(iteration, step_size)
    if dev is not None:
        held_out = _facts(dev)
        trial.dev_objective = _ratio(held_out, "objective", "objective_frames")
        trial.dev_expected_error = _ratio(held_out, "expected_errors", "words", 100)
        trial.dev_wer = _ratio(held_out, "errors", "words", 100)
        if trial.dev_wer is None:
            raise InputError(f"{dev}: the held-out utterances have no words to judge by")
    next_step = record.add(trial)
    decision = "accept" if trial.accepted else "retry"
    if record.rejections >= max_rejections and not trial.accepted:
        decision = "stop"
    if dev is not None:
        worse = f"; rejected, as no better than iteration {record.best.iteration}, so "
        reaction = {"retry": f"{worse}the step shrinks to {next_step:g}", "stop": f"{worse}we stop"}
        log(f"iteration {iteration}, held out: {trial.describe()}{reaction.get(decision, '')}")
    write_json(output or history, record.as_dict())
    show(f"{decision} {next_step!r}")
