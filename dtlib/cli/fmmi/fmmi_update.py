"""Update an fMMI transform along its gradient."""

from dtlib.cli.kit.options import num_jobs_option, summary_option
from dtlib.cli.kit.tool import NOT_NEGATIVE, POSITIVE, arguments, binary_option, log, option, tool
from dtlib.errors import InputError, blame
from dtlib.fmmi.update import Step
from dtlib.io.encoding import read_object, write_object
from dtlib.io.fmpe import FMPE, read_summed_fmpe_stats
from dtlib.io.text import write_json
from dtlib.pipeline.summaries import names_by_job, read_summary


def _disputed_frames(summary: str) -> float:
    totals = read_summary(summary)["totals"]
    if "disputed" not in totals:
        raise InputError(
            f"{summary}: not the summary of fmmi-acc, nor one with --write-occupancies"
        )
    return float(totals["disputed"])


@tool
@option("--learning-rate", 0.01, "The most that an element of M may move.", POSITIVE)
@option("--l2-weight", 100.0, "The penalty on the squares of M.", NOT_NEGATIVE)
@option("--gain", None, "Lower the rate to predict this gain for each disputed frame.", POSITIVE)
@option("--acc-summary", None, "All jobs' --summary, which counts those.", metavar="FILE")
@option("--step-size", 1.0, "Scale the rate, and the gain.", POSITIVE)
@num_jobs_option
@binary_option
@summary_option
@arguments("FMPE", "STATS", "FMPE-OUT")
def main(
    fmpe: str,
    stats: str,
    fmpe_out: str,
    learning_rate: float,
    l2_weight: float,
    gain: float | None,
    acc_summary: str | None,
    step_size: float,
    num_jobs: int | None,
    binary: bool,
    summary: str | None,
) -> None:
    """Move each element of M by the rate times how well its gradient's terms agree in sign.

    Disputed frames are the occupancy in which numerator and denominator differ, and a gain is in
    nats of log-likelihood. So one --gain suits every criterion and amount of data.

    \b
    Example:
      fmmi-update 0.fmpe fmmi.acc 1.fmpe
      fmmi-update --learning-rate=0.1 --gain=3 --acc-summary=acc.json 0.fmpe fmmi.acc 1.fmpe
    """
    old = read_object(fmpe, FMPE)
    total = read_summed_fmpe_stats(names_by_job(stats, num_jobs), old)
    with blame(stats):
        step = Step(old, total, l2_weight)
    rate = step_size * learning_rate
    if gain is not None:
        if acc_summary is None:
            raise InputError("--gain needs --acc-summary")
        rate = step.rate_for(step_size * gain * _disputed_frames(acc_summary), rate)
    write_object(fmpe_out, FMPE, step.taken(rate), binary)
    facts = {"learning_rate": rate, "predicted_gain": step.predicted_gain(rate)}
    if (shift := total.uncancelled_shift) is not None:
        facts["uncancelled_shift"] = shift
    if summary is not None:
        write_json(summary, facts)
    log(", ".join(f"{name.replace('_', ' ')} {value:.4g}" for name, value in facts.items()))
