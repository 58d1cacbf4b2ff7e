"""The policy of the training loop: from what has been tried, the next move. It opens no file."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from dtlib.training.history import History, Trial

__all__ = ["Move", "Plan", "next_move", "worth_keeping"]


class Plan(NamedTuple):
    """What a run may try.

    `schedule` has a letter for each iteration, which names its kind: "ffmm" trains features twice
    and then the model twice. Each kind has its own step size, and stops on its own.
    """

    schedule: str
    step_size: float = 1.0
    max_rejections: int = 3
    remake_every: int = 0  # iterations between new lattices; 0 for never
    pilot: bool = False  # try the moves on a stand-in, and then repeat those worth keeping


class Move(NamedTuple):
    """Update the model of `iteration`. A move that is tried is judged; a repeated one is not."""

    phase: Literal["try", "repeat"]
    iteration: int
    step_size: float
    kind: str
    lattices_of: int  # the iteration whose model makes the lattices; 0 for those that were given


def _walk(plan: Plan, history: History) -> Iterator[tuple[Move, Trial | None]]:
    """Each move so far with its trial; then, if one is due, a move that has none yet."""
    trials, best = iter(history.trials[1:]), history.trials[0]
    step_sizes = dict.fromkeys(plan.schedule, plan.step_size)
    rejections: Counter[str] = Counter()
    for kind in plan.schedule:
        while rejections[kind] < max(plan.max_rejections, 1):
            x = best.iteration
            lattices_of = x - x % plan.remake_every if plan.remake_every else 0
            trial = next(trials, None)
            yield Move("try", x, step_sizes[kind], kind, lattices_of), trial
            if trial is None:
                return
            if trial.accepted:
                best = trial
                break
            rejections[kind] += 1
            step_sizes[kind] = trial.next_step_size(best)


def worth_keeping(history: History) -> Trial:
    """The earliest accepted model that the judge cannot tell from the best.

    That is one within a quarter of a standard error of it, in expected error, where the odds on the
    best are under three to two. To ask for proof would throw away most of what few speakers can
    gain. A model that makes no fewer errors than the start is never kept.
    """
    if (panel := history.panel) is None:
        return history.best
    start, *later = (trial for trial in history.trials if trial.accepted)
    candidates = [start, *(trial for trial in later if sum(trial.errors) < sum(start.errors))]
    for trial in candidates[:-1]:
        loss, standard_error = panel.difference(candidates[-1].expected, trial.expected)
        if loss <= standard_error / 4:
            return trial
    return candidates[-1]


def next_move(plan: Plan, history: History, repeated: int = 0) -> Move | None:
    """None if training is over. `repeated` counts the pilot's moves made on the real model."""
    accepted = []
    for move, trial in _walk(plan, history):
        if trial is None:
            return move
        if trial.accepted:
            accepted.append(move)
    if plan.pilot and repeated < worth_keeping(history).iteration:
        return accepted[repeated]._replace(phase="repeat")
    return None
